// Package datadir looks after the folder in which a node keeps its state: one node at a time, a
// format version, and files that are either whole or absent.
package datadir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"

	"github.com/filbert-p2p/filbert/node/internal/store/textfile"
)

const (
	format = 1
	// The same with the keys of a private network, which a version that would run it as an open node must refuse.
	privateFormat = 2

	formatFile = "format"
	lockFile   = "lock"
)

// The errors of Open that mean "not this folder".
var (
	ErrLocked      = errors.New("in use by another Filbert")
	ErrNewerFormat = errors.New("written by a newer Filbert")
)

var (
	errTaken    = fmt.Errorf("%w since this one started; restart this one, so that it reads the folder", ErrLocked)
	errReleased = errors.New("this node has stopped, and no longer holds it")
)

// Dir is a data folder that this process holds. It is safe for concurrent use.
type Dir struct {
	// DamagedFormat is where Open put a format file that it could not understand, or "".
	DamagedFormat string

	path string

	mu       sync.Mutex
	lock     *os.File // nil until it is held
	lockless bool     // Open found no lock file, and could make none
	claimed  bool
	closed   bool
}

// Open creates the folder if need be, and holds it until Close or the end of the process. A folder
// that can only be read is opened too: Claim tells.
func Open(path string) (*Dir, error) {
	d := &Dir{path: path}
	// The format comes first, so that nothing is written in a folder whose rules are unknown.
	err := CheckFormat(path)
	if err != nil {
		return nil, err
	}
	if d.DamagedFormat, err = d.claim(); errors.Is(err, ErrLocked) {
		return nil, d.named(err)
	}
	_, err = os.Lstat(d.Path(lockFile))
	d.lockless = err != nil
	return d, nil
}

// CheckFormat returns why Open would refuse the folder at path, the lock aside. It writes nothing.
func CheckFormat(path string) error {
	d := &Dir{path: path}
	found, err := readFormat(d.Path(formatFile))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return d.named(err)
	}
	if found > privateFormat {
		return d.named(fmt.Errorf("%w (format %d; this one reads up to %d)", ErrNewerFormat, found, privateFormat))
	}
	return nil
}

// Claim must succeed before anything is written. It does what Open could not, and then costs nothing.
func (d *Dir) Claim() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closed {
		return d.named(errReleased)
	}
	if d.claimed {
		return nil
	}
	if _, err := d.claim(); err != nil {
		return d.named(err)
	}
	return nil
}

// IsPrivate reports whether the folder at path is marked so.
func IsPrivate(path string) bool {
	found, _ := readFormat(filepath.Join(path, formatFile))
	return found == privateFormat
}

// MarkPrivate claims the folder, and sets its format.
func (d *Dir) MarkPrivate() error {
	err := d.Claim()
	if err != nil || IsPrivate(d.path) {
		return err
	}
	return WriteFile(d.Path(formatFile), fmt.Appendln(nil, privateFormat))
}

func (d *Dir) named(err error) error { return fmt.Errorf("data folder %s: %w", d.path, err) }

func (d *Dir) claim() (damagedFormat string, err error) {
	if d.lock == nil {
		if err := d.takeLock(); err != nil {
			return "", err
		}
	}
	removeDrafts(d.path)
	path := d.Path(formatFile)
	found, err := readFormat(path)
	if err == nil && found < format {
		damagedFormat, err = SetAside(path)
	}
	if errors.Is(err, fs.ErrNotExist) || damagedFormat != "" {
		err = WriteFile(path, fmt.Appendln(nil, format))
	}
	d.claimed = err == nil
	return damagedFormat, err
}

// readFormat returns 0 for a file that holds no number.
func readFormat(path string) (int, error) {
	data, err := textfile.ReadRegular(path, textfile.MiB)
	if errors.Is(err, textfile.ErrTooLarge) || errors.Is(err, textfile.ErrNotRegular) {
		return 0, nil
	}
	text, _ := textfile.Decode(data)
	digits := strings.TrimPrefix(strings.TrimSpace(text), "+")
	if strings.Trim(digits, "0123456789") != "" {
		return 0, err // Atoi would overflow before it saw the rest
	}
	found, _ := strconv.Atoi(digits)
	return found, err
}

func (d *Dir) takeLock() error {
	if err := os.MkdirAll(d.path, 0o700); err != nil {
		return err
	}
	path := d.Path(lockFile)
	if _, err := os.Lstat(path); err == nil && d.lockless {
		return errTaken // and what we hold in memory would replace its state
	}
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		// Read access is enough to lock.
		var readErr error
		if file, readErr = os.Open(path); readErr != nil {
			return err
		}
	}
	if err := lock(file); err != nil {
		if file.Close(); errors.Is(err, errHeld) {
			return ErrLocked
		}
		return fmt.Errorf("lock: %w", err)
	}
	d.lock = file
	return nil
}

// Path returns the path of name within the folder.
func (d *Dir) Path(name string) string { return filepath.Join(d.path, name) }

// Close releases the folder. The lock file stays: were it removed, two nodes could lock two files.
func (d *Dir) Close() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closed = true; d.lock == nil {
		return nil
	}
	return d.lock.Close()
}
