package partfile

import (
	"cmp"
	"context"
	"io"
	"os"
	"path/filepath"

	"github.com/filbert-p2p/filbert/node/internal/store/datadir"
)

// Move takes an unfinished file to another folder, on any file system, unless that has more of it.
// The old one goes only once the new one is on record.
func Move(ctx context.Context, from, to string) error {
	lock, err := hold(from)
	if err != nil {
		return err
	}
	defer lock.Close()
	old := &File{folder: from, lock: lock}
	if old.data, err = os.Open(dataPath(from)); err == nil {
		old.record, err = old.load()
		if err == nil {
			err = old.copyTo(ctx, to)
		} else if !datadir.FromSystem(err) {
			err = nil // damaged, and so worth nothing
		}
		old.data.Close()
	}
	if err != nil && !os.IsNotExist(err) {
		return err
	}
	_ = erase(lock) // on a read-only disk it stays, and is passed over next time
	if parent := filepath.Dir(from); filepath.Base(parent) == HiddenFolder {
		os.Remove(parent)
	}
	return nil
}

func (f *File) held() (bytes int64) {
	_, have := f.State()
	for _, s := range have {
		bytes += s.Len()
	}
	return bytes
}

func (f *File) copyTo(ctx context.Context, folder string) error {
	next, err := Open(folder)
	if err != nil {
		return err
	}
	if next.held() >= f.held() {
		return next.Close()
	}
	if err = next.Reset(f.record.Size); err == nil {
		err = f.fill(ctx, next)
	}
	if err == nil {
		next.record, next.unsaved = f.record, f.held()
	}
	return cmp.Or(err, next.Close())
}

// fill gives an empty file our bytes: by a link, which needs no room, or else by a copy.
func (f *File) fill(ctx context.Context, next *File) error {
	draft := filepath.Join(next.folder, ".link")
	os.Remove(draft)
	if os.Link(dataPath(f.folder), draft) == nil && os.Rename(draft, dataPath(next.folder)) == nil {
		return nil // what is on record was synced before it was recorded
	}
	for _, s := range f.record.Have {
		if _, err := io.Copy(io.NewOffsetWriter(next.data, s.Start), stoppable{ctx, io.NewSectionReader(f.data, s.Start, s.Len())}); err != nil {
			return err
		}
	}
	return nil
}
