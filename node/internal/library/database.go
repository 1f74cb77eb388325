package library

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/rs/zerolog"
	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/filbert-p2p/filbert/node/internal/datadir"
)

const filesBucket = "files"

var errUnsound = errors.New("its pages do not fit together")

// database is a bbolt file that may be absent, unwritable or damaged without harm to its user.
type database struct {
	path string
	log  zerolog.Logger

	bolt    *bbolt.DB // nil if nothing is kept
	file    *os.File  // bolt's own
	failing bool      // the last write failed, and the log says so
}

// open returns the highest index that was ever stored.
func (d *database) open() (lastIndex uint32) {
	if d.path == "" {
		return 0
	}
	err := guard(func() (err error) {
		lastIndex, err = d.load()
		return err
	})
	var fromSystem syscall.Errno
	if errors.As(err, &fromSystem) || errors.Is(err, bolterrors.ErrTimeout) {
		d.giveUp(err)
	} else if err != nil {
		d.replace(err)
	}
	return lastIndex
}

func (d *database) load() (lastIndex uint32, err error) {
	d.bolt, err = bbolt.Open(d.path, 0o600, &bbolt.Options{
		Timeout:      time.Second,
		FreelistType: bbolt.FreelistMapType,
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
	return audit(tx, d.file)
}

// use runs do in a transaction, and commits if do changed something.
func (d *database) use(write bool, do func(files *bbolt.Bucket) (changed bool, err error)) {
	if d.bolt == nil {
		return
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
			d.failing = d.failing && err != nil
		}
		return err
	})
	if errors.Is(err, errUnsound) || errors.Is(err, errChecksum) {
		d.replace(err)
	} else if err != nil && !d.failing {
		d.failing = true
		d.log.Warn().Str("file", d.path).Err(err).Msg("cannot save file indexes and hashes; will try again")
	}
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
		_, err = d.load()
	}
	if err != nil {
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
	d.bolt, d.file = nil, nil
}
