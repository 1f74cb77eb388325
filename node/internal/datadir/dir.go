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

	"github.com/filbert-p2p/filbert/node/internal/textfile"
)

const (
	format     = 1
	formatFile = "format"
	lockFile   = "lock"
)

// The errors of Open that mean "not this folder". Any other means that it cannot be written.
var (
	ErrLocked      = errors.New("in use by another Filbert")
	ErrNewerFormat = errors.New("written by a newer Filbert")
)

// Dir is a data folder that this process holds.
type Dir struct {
	// DamagedFormat is where Open put a format file that it could not understand, or "".
	DamagedFormat string

	path string
	lock *os.File
}

// Open creates the folder if need be, and holds it until Close or the end of the process.
func Open(path string) (*Dir, error) {
	d := &Dir{path: path}
	if err := d.open(); err != nil {
		d.Close()
		return nil, fmt.Errorf("data folder %s: %w", path, err)
	}
	return d, nil
}

func (d *Dir) open() error {
	if err := os.MkdirAll(d.path, 0o700); err != nil {
		return err
	}
	// The format comes first, so that nothing is written in a folder whose rules are unknown.
	found, err := readFormat(d.Path(formatFile))
	missing := errors.Is(err, fs.ErrNotExist)
	if err != nil && !missing {
		return err
	}
	if found > format {
		return fmt.Errorf("%w (format %d; this one reads %d)", ErrNewerFormat, found, format)
	}
	if err := d.takeLock(); err != nil {
		return err
	}
	removeDrafts(d.path)
	if found == format {
		return nil
	}
	if !missing {
		if d.DamagedFormat, err = SetAside(d.Path(formatFile)); err != nil {
			return err
		}
	}
	return WriteFile(d.Path(formatFile), fmt.Appendln(nil, format))
}

// readFormat returns 0 for a file that holds no number.
func readFormat(path string) (int, error) {
	data, err := os.ReadFile(path)
	text, _ := textfile.Decode(data)
	found, _ := strconv.Atoi(strings.TrimSpace(text))
	return found, err
}

func (d *Dir) takeLock() (err error) {
	// Read access is enough to lock, so a folder that cannot be written still shows that it is held.
	if d.lock, err = os.OpenFile(d.Path(lockFile), os.O_RDWR|os.O_CREATE, 0o600); err != nil {
		var readErr error
		if d.lock, readErr = os.Open(d.Path(lockFile)); readErr != nil {
			return err
		}
	}
	switch lockErr := lock(d.lock); {
	case errors.Is(lockErr, errHeld):
		return ErrLocked
	case lockErr != nil:
		return fmt.Errorf("lock: %w", lockErr)
	}
	return err
}

// Path returns the path of name within the folder.
func (d *Dir) Path(name string) string { return filepath.Join(d.path, name) }

// Close releases the folder. The lock file stays: were it removed, two nodes could lock two files.
func (d *Dir) Close() error { return d.lock.Close() }
