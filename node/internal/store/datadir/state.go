package datadir

import (
	"errors"
	"fmt"
	"io/fs"
	"sync/atomic"
	"syscall"
)

// ErrUnread is why a file that Spare has spared is not saved.
var ErrUnread = errors.New("it was not read at the start, so it is left as it is")

// StateFile is a file that is saved whole, again and again. Only Trouble is safe for concurrent use.
type StateFile struct {
	Path  string       // with "" nothing is kept
	Claim func() error // of its Dir; may be nil

	damaged bool // and not yet set aside
	unread  error
	trouble atomic.Pointer[error]
}

// FromSystem reports whether err is the system's refusal, which says nothing of what a file holds.
func FromSystem(err error) bool { return errors.As(err, new(syscall.Errno)) }

// Spare reports whether a load that failed with err left the file unread, and so not known to be
// damaged. If there is such a file, it is never replaced.
func (f *StateFile) Spare(err error) bool {
	if errors.Is(err, fs.ErrNotExist) {
		return true
	}
	if !FromSystem(err) {
		return false
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	f.unread = fmt.Errorf("%s: %w; %w", f.Path, err, ErrUnread)
	f.trouble.Store(&f.unread)
	return true
}

// SetAside moves a damaged file out of the way. If that fails, Save does it before it writes.
func (f *StateFile) SetAside() (newPath string, err error) {
	newPath, err = SetAside(f.Path)
	f.damaged = err != nil && !errors.Is(err, fs.ErrNotExist)
	return newPath, err
}

// Save replaces the file as WriteFile does.
func (f *StateFile) Save(data []byte) error {
	err := f.save(data)
	f.trouble.Store(&err)
	return err
}

func (f *StateFile) save(data []byte) error {
	if f.Path == "" || f.unread != nil {
		return f.unread
	}
	if f.Claim != nil {
		if err := f.Claim(); err != nil {
			return err
		}
	}
	if f.damaged {
		if _, err := f.SetAside(); f.damaged {
			return err
		}
	}
	return WriteFile(f.Path, data)
}

// Trouble returns the error of the last Save.
func (f *StateFile) Trouble() error {
	if err := f.trouble.Load(); err != nil {
		return *err
	}
	return nil
}

// Remedy says what a person can do about a write that failed with err.
func Remedy(err error) string {
	switch {
	case errors.Is(err, ErrUnread):
		return "let this user read that file, and restart"
	case errors.Is(err, errFull), errors.Is(err, errQuota):
		return "free some room on that disk"
	case errors.Is(err, errReadOnly):
		return "mount that disk read-write"
	case errors.Is(err, fs.ErrPermission):
		return "give this user the right to write there"
	default:
		return "put that right"
	}
}
