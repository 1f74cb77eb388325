package library

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime/debug"
	"strings"
	"time"

	"github.com/rs/zerolog"
	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/filbert-p2p/filbert/node/internal/store/datadir"
)

const filesBucket = "files"

var errUnsound = errors.New("its pages do not fit together")

// database is a bbolt file that may be absent, unwritable or damaged without harm to its user.
type database struct {
	path string
	log  zerolog.Logger
	// check, if set, takes the place of decodeRecord in the audit.
	check func(key, value []byte) error

	bolt   *bbolt.DB // nil if nothing is kept
	file   *os.File  // bolt's own
	absent error     // why, if there was no file, none could be made
}

// open returns the highest index that was ever stored.
func (d *database) open() (lastIndex uint32) {
	if d.path == "" {
		return 0
	}
	err := guard(func() (err error) {
		if lastIndex, err = d.load(false); datadir.FromSystem(err) && d.absent == nil {
			d.close()
			lastIndex, err = d.load(true)
		}
		return err
	})
	switch {
	case err == nil, d.absent != nil: // the first write tries again
	case datadir.FromSystem(err), errors.Is(err, bolterrors.ErrTimeout):
		d.giveUp(err)
	default:
		d.replace(err)
	}
	return lastIndex
}

// create goes by way of a draft, since a full disk or a kill would leave the first pages torn.
func (d *database) create() error {
	return datadir.Replace(d.path, func(draft string) error {
		bolt, err := bbolt.Open(draft, 0o600, nil)
		if err != nil {
			return err
		}
		return bolt.Close()
	})
}

func (d *database) load(readOnly bool) (lastIndex uint32, err error) {
	if _, err := os.Lstat(d.path); errors.Is(err, fs.ErrNotExist) {
		if d.absent = d.create(); d.absent != nil {
			return 0, d.absent
		}
	}
	d.bolt, err = bbolt.Open(d.path, 0o600, &bbolt.Options{
		ReadOnly:        readOnly,
		PreLoadFreelist: true,
		Timeout:         time.Second,
		FreelistType:    bbolt.FreelistMapType,
		OpenFile: func(name string, flag int, mode fs.FileMode) (file *os.File, err error) {
			d.file, err = os.OpenFile(name, flag, mode)
			return d.file, err
		},
	})
	if err != nil {
		return 0, err
	}
	tx, err := d.bolt.Begin(false)
	if err != nil {
		return 0, err
	}
	defer tx.Rollback() //nolint:errcheck // it only read
	return audit(tx, d.file, d.check)
}

// mend opens for writing a file that could only be read, or makes one that could not be made.
func (d *database) mend() error {
	switch {
	case d.absent != nil:
		if _, err := os.Lstat(d.path); err == nil {
			d.giveUp(errors.New("another process has made it meanwhile")) // with indexes that clash with ours
			return nil
		}
	case d.bolt != nil && d.bolt.IsReadOnly():
		probe, err := os.OpenFile(d.path, os.O_RDWR, 0)
		if err != nil {
			return err
		}
		probe.Close()
	default:
		return nil
	}
	d.close()
	d.open()
	return d.absent
}

// use runs do in a transaction, and commits if do changed something. Damage is no error.
func (d *database) use(write bool, do func(files *bbolt.Bucket) (changed bool, err error)) error {
	if write {
		if err := d.mend(); err != nil {
			return err
		}
	}
	if d.bolt == nil {
		return nil
	}
	err := guard(func() error {
		// Not Update: after a panic it reads the damaged file again, and may then keep its lock.
		tx, err := d.bolt.Begin(write)
		if err != nil {
			return err
		}
		defer tx.Rollback() //nolint:errcheck // it fails only after a commit
		files := tx.Bucket([]byte(filesBucket))
		if files == nil && !write {
			return nil
		}
		if files == nil {
			if files, err = tx.CreateBucket([]byte(filesBucket)); err != nil {
				return err
			}
		}
		changed, err := do(files)
		if err == nil && changed {
			err = tx.Commit()
		}
		return err
	})
	if errors.Is(err, errUnsound) || errors.Is(err, errChecksum) {
		d.replace(err)
		return nil
	}
	return err
}

// named makes sure that an error says which file it is about.
func (d *database) named(err error) error {
	if strings.Contains(err.Error(), d.path) {
		return err
	}
	return fmt.Errorf("save %s: %w", d.path, err)
}

// guard turns into an error the panic, or the fault in mapped memory, with which bbolt meets damage.
func guard(do func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %.200s", errUnsound, fmt.Sprint(cause))
		}
	}()
	return do()
}

func (d *database) replace(damage error) {
	d.close()
	kept, err := datadir.SetAside(d.path)
	if err == nil {
		d.log.Warn().Str("file", d.path).Str("kept_as", kept).Err(damage).
			Msg("the record of file indexes and hashes is damaged; starting a new one")
		_, err = d.load(false)
	}
	if err != nil && d.absent == nil {
		d.giveUp(errors.Join(damage, err))
	}
}

func (d *database) giveUp(err error) {
	d.close()
	d.log.Warn().Str("file", d.path).Err(err).Msg("file indexes and hashes will not outlast this run")
}

func (d *database) close() {
	if d.bolt != nil {
		d.bolt.Close()
	}
	d.file.Close() // left open if bbolt.Open panicked
	d.bolt, d.file, d.absent = nil, nil, nil
}
