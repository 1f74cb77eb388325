// Package partfile keeps an unfinished file, with a record of which bytes it has, and gives the
// finished one its name. The record on disk may lag the data, and never leads it.
package partfile

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha1"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"

	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
	"github.com/filbert-p2p/filbert/node/internal/files/tiger"
	"github.com/filbert-p2p/filbert/node/internal/store/datadir"
	"github.com/filbert-p2p/filbert/node/wire"
)

// UnknownSize is the size of a file until someone states it.
const UnknownSize = -1

const (
	dataFile   = "data"
	partFile   = "data.part" // the same in a HiddenFolder: no share offers such a name, even one of that folder
	recordFile = "record.json"
)

// HiddenFolder holds the unfinished files within the folder that they are bound for.
const HiddenFolder = ".filbert-unfinished"

// ErrLocked says that the file is open elsewhere.
var ErrLocked = errors.New("another Filbert is downloading this file")

// File is an unfinished file. It is safe for concurrent use.
type File struct {
	// Damage says why Open could not use what it found, and started afresh.
	Damage error

	folder string
	lock   *datadir.Dir // nil for a scratch file

	saving  sync.Mutex // taken before mu
	syncErr error      // after a failed sync the system may have dropped data, and a second would not say so

	mu      sync.Mutex
	data    *os.File
	record  record
	unsaved int64 // bytes that the record on disk is wrong about
}

// Open takes up the file kept in folder, or starts one, and holds it against other processes.
func Open(folder string) (*File, error) {
	lock, err := hold(folder)
	if err != nil {
		return nil, err
	}
	f := &File{folder: folder, lock: lock}
	if err := f.open(); err != nil {
		f.data.Close()
		if _, statErr := os.Lstat(lock.Path(recordFile)); errors.Is(statErr, os.ErrNotExist) && !errors.Is(err, datadir.ErrLocked) {
			_ = erase(lock) // it holds nothing
		}
		lock.Close()
		return nil, err
	}
	return f, nil
}

// dataPath keeps to the name that a file was begun under.
func dataPath(folder string) string {
	plain := filepath.Join(folder, dataFile)
	if _, err := os.Lstat(plain); err == nil || filepath.Base(filepath.Dir(folder)) != HiddenFolder {
		return plain
	}
	return filepath.Join(folder, partFile)
}

func hold(folder string) (*datadir.Dir, error) {
	lock, err := datadir.Open(folder)
	if errors.Is(err, datadir.ErrLocked) {
		return nil, fmt.Errorf("%w (into %s); wait for it, or stop it", ErrLocked, folder)
	}
	return lock, err
}

func (f *File) open() (err error) {
	// This is a second try, too: another download, as it ended, may have removed the empty parent.
	if err := f.lock.Claim(); err != nil {
		return errors.Unwrap(err)
	}
	if f.data, err = os.OpenFile(dataPath(f.folder), os.O_RDWR|os.O_CREATE, 0o666); err != nil {
		return err
	}
	if f.record, f.Damage = f.load(); datadir.FromSystem(f.Damage) {
		return f.Damage // the next try may read it
	}
	if len(f.record.Have) == 0 {
		return f.Reset(UnknownSize)
	}
	return nil
}

// Scratch returns a file in dir of which nothing is kept.
func Scratch(dir string) (*File, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	data, err := os.CreateTemp(dir, ".stream-")
	if err != nil {
		return nil, err
	}
	os.Remove(data.Name()) // so that a kill leaves nothing; on Windows this fails, and Close does it
	return &File{data: data, record: record{Size: UnknownSize}}, nil
}

// State returns the file's size and the bytes that it has.
func (f *File) State() (size int64, have span.Set) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.record.Size, f.record.Have
}

// SetSize states the size of a file that has no bytes yet.
func (f *File) SetSize(size int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.record.Size = size
}

// Reset drops every byte, and states a new size.
func (f *File) Reset(size int64) (err error) {
	f.saving.Lock()
	defer f.saving.Unlock()
	f.mu.Lock()
	defer f.mu.Unlock()
	f.record, f.unsaved = record{Size: size}, 0
	if f.lock == nil {
		return f.data.Truncate(0)
	}
	if os.Remove(f.lock.Path(recordFile)) == nil {
		datadir.SyncFolder(f.folder)
	}
	// A new file, because a kill in Publish can leave the old one linked to a finished file.
	f.data.Close()
	if err := os.Remove(dataPath(f.folder)); err != nil {
		return err
	}
	f.data, err = os.OpenFile(dataPath(f.folder), os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o666)
	return err
}

// Write stores p at offset.
func (f *File) Write(p []byte, offset int64) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	n, err := f.data.WriteAt(p, offset)
	f.record.Have = f.record.Have.With(span.Span{Start: offset, End: offset + int64(n)})
	f.unsaved += int64(n)
	return err
}

// Forget counts the bytes of s as missing. They stay in place, for Holds, until written over.
func (f *File) Forget(s span.Span) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.record.Have = f.record.Have.Without(s)
	f.unsaved += s.Len()
}

// ReadAt implements [io.ReaderAt].
func (f *File) ReadAt(p []byte, offset int64) (int, error) {
	f.mu.Lock()
	data := f.data
	f.mu.Unlock()
	return data.ReadAt(p, offset)
}

// OpenData returns a handle of its own on the bytes, which does not keep Windows from moving them.
func (f *File) OpenData() (*os.File, error) {
	return os.OpenInRoot(f.folder, filepath.Base(dataPath(f.folder)))
}

// Holds reports whether p is what stands at offset.
func (f *File) Holds(p []byte, offset int64) bool {
	stored := make([]byte, len(p))
	n, _ := f.ReadAt(stored, offset)
	return bytes.Equal(stored[:n], p)
}

// Sum returns the hash of the file, which must be complete.
func (f *File) Sum(ctx context.Context) (wire.SHA1, error) { return sum(f.reader(ctx)) }

// Root returns the Tiger root of some bytes, which the file must have.
func (f *File) Root(ctx context.Context, s span.Span) (wire.Tiger, error) {
	return tiger.ReadRoot(stoppable{ctx, io.NewSectionReader(f, s.Start, s.Len())}, s.Len())
}

func (f *File) reader(ctx context.Context) io.Reader {
	size, _ := f.State()
	return stoppable{ctx, io.NewSectionReader(f, 0, size)}
}

// Close saves the record and lets go of the file. A file with no bytes leaves nothing behind.
func (f *File) Close() error {
	_, have := f.State()
	if f.lock == nil {
		defer os.Remove(f.data.Name())
		return f.data.Close()
	}
	if len(have) > 0 {
		return cmp.Or(f.Save(), f.data.Close(), f.lock.Close())
	}
	f.data.Close()
	return erase(f.lock)
}

// Discard deletes the file kept in folder, if there is one, and any copy that a killed Publish left
// in dir. It needs no room on the disk.
func Discard(folder, dir string) error {
	if _, err := os.Lstat(folder); errors.Is(err, os.ErrNotExist) {
		return nil
	}
	lock, err := hold(folder)
	if err != nil {
		return err
	}
	os.Remove(draftPath(folder, dir))
	return erase(lock)
}

// erase lets go only once nothing is left that another process could take up.
func erase(lock *datadir.Dir) error {
	os.Remove(lock.Path(recordFile))
	os.Remove(lock.Path(dataFile))
	os.Remove(lock.Path(partFile))
	lock.Close()
	return os.RemoveAll(lock.Path(""))
}

func sum(r io.Reader) (wire.SHA1, error) {
	hash := sha1.New()
	_, err := io.Copy(hash, r)
	return wire.SHA1(hash.Sum(nil)), err
}

// stoppable lets a pass over a large file be cancelled.
type stoppable struct {
	ctx context.Context
	io.Reader
}

func (s stoppable) Read(p []byte) (int, error) {
	if err := context.Cause(s.ctx); err != nil {
		return 0, err
	}
	return s.Reader.Read(p)
}
