package textfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
)

// MiB is the unit of the limits on files.
const MiB = 1 << 20

// These refusals are not the system's, so a state file that earns one counts as damaged.
var (
	ErrTooLarge   = errors.New("larger")
	ErrNotRegular = errors.New("not a regular file")
)

// Read returns the bytes of a file or a pipe, and refuses more than limit of them.
func Read(path string, limit int) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	if info, err := f.Stat(); err == nil && info.Size() > int64(limit) {
		return nil, fmt.Errorf("%s: %w", path, tooLarge(limit))
	}
	data, err := io.ReadAll(io.LimitReader(f, int64(limit)+1))
	if len(data) > limit {
		return nil, fmt.Errorf("%s: %w", path, tooLarge(limit))
	}
	return data, err
}

// ReadRegular is Read for a running node, which must not wait for a pipe or a device.
func ReadRegular(path string, limit int) ([]byte, error) {
	if info, err := os.Stat(path); err == nil && info.Mode().Type()&(fs.ModeNamedPipe|fs.ModeDevice) != 0 {
		return nil, fmt.Errorf("%s: %w", path, ErrNotRegular)
	}
	return Read(path, limit)
}

func tooLarge(limit int) error {
	return fmt.Errorf("%w than %d MiB, the limit for this kind of file", ErrTooLarge, limit/MiB)
}
