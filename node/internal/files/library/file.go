package library

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// ErrChanged means that a file is no longer as it was listed. It will soon be listed anew.
var ErrChanged = errors.New("changed since it was listed")

// File is one shared file, as it was when it was looked up.
type File struct {
	Index    uint32    // never 0, and never that of another path
	Name     wire.Text // the bytes on disk
	Folder   wire.Text // below the share, with slashes; "" for the share itself
	Size     int64
	Modified time.Time
	SHA1     wire.SHA1  // zero until hashed
	Tiger    wire.Tiger // the root of its tree; zero until hashed, and it may come later than the SHA-1

	entry *entry
}

// HasName reports whether name is the file's, in whatever encoding or Unicode form.
func (f File) HasName(name wire.Text) bool { return canonical(f.Name) == canonical(name) }

// Verify returns ErrChanged if content, which came from Open, has been changed since.
func (f File) Verify(content *os.File) error { return f.entry.verify(content) }

// Open opens a file that this library returned, provided that it is still what f describes.
func (l *Library) Open(f File) (*os.File, error) {
	if f.entry == nil {
		return nil, fs.ErrNotExist
	}
	content, err := f.entry.open()
	l.noteFailure(f.entry, err)
	return content, err
}

// noteFailure has a file's folder listed again if err shows that the listing is wrong.
func (l *Library) noteFailure(e *entry, err error) {
	if errors.Is(err, fs.ErrPermission) {
		e.denied.Store(true)
	} else if !errors.Is(err, ErrChanged) && !errors.Is(err, fs.ErrNotExist) {
		return
	}
	l.changes.touch(e.folder.path())
}

// place is a folder of a share.
type place struct {
	share string // absolute, without links
	below string // "" for the share itself
}

func (p place) path() string { return filepath.Join(p.share, p.below) }

// open cannot be led out of the share by a link, nor be held up by a FIFO.
func (p place) open(below string) (*os.File, error) {
	root, err := os.OpenRoot(p.share + string(filepath.Separator))
	if err != nil {
		return nil, err
	}
	defer root.Close()
	return root.OpenFile(cmp.Or(below, "."), os.O_RDONLY|syscall.O_NONBLOCK, 0)
}

// stamp tells one state of a file from another.
type stamp struct {
	size     int64
	modified int64 // in nanoseconds, as is changed
	changed  int64 // where the system keeps it: unlike modified, a tag editor cannot set it back
}

func stampOf(info fs.FileInfo) stamp {
	return stamp{info.Size(), info.ModTime().UnixNano(), changeTime(info)}
}

// entry is one state of one file. When the file changes, a new entry takes over its index.
type entry struct {
	folder *place
	name   string
	target string // for a link, the path below the share that it leads to
	stamp  stamp
	id     identity
	hash   atomic.Pointer[wire.SHA1]
	root   atomic.Pointer[wire.Tiger] // set only with a hash
	index  uint32
	denied atomic.Bool // we may not read it
}

func (e *entry) path() string { return filepath.Join(e.folder.share, e.folder.below, e.name) }

func (e *entry) file() File {
	if e == nil {
		return File{}
	}
	f := File{
		Index: e.index, Name: wire.Text(e.name), Folder: wire.Text(filepath.ToSlash(e.folder.below)),
		Size: e.stamp.size, Modified: time.Unix(0, e.stamp.modified), entry: e,
	}
	if hash := e.hash.Load(); hash != nil {
		f.SHA1 = *hash
		if root := e.root.Load(); root != nil {
			f.Tiger = *root
		}
	}
	return f
}

func (e *entry) open() (*os.File, error) {
	content, err := e.folder.open(cmp.Or(e.target, filepath.Join(e.folder.below, e.name)))
	if err != nil {
		return nil, err
	}
	if err := e.verify(content); err != nil {
		content.Close()
		return nil, err
	}
	return content, nil
}

func (e *entry) verify(content *os.File) error {
	info, err := content.Stat()
	if err == nil && (!info.Mode().IsRegular() || stampOf(info) != e.stamp || e.id.inode != 0 && identityOf(info).inode != e.id.inode) {
		return fmt.Errorf("%s: %w", e.path(), ErrChanged)
	}
	return err
}
