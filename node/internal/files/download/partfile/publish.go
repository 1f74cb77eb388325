package partfile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"

	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
	"github.com/filbert-p2p/filbert/node/internal/store/datadir"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Find returns the path of the file with this hash, if dir has it under a name that Publish would
// give it. A size of UnknownSize fits any file.
func Find(ctx context.Context, dir string, name wire.Text, size int64, hash wire.SHA1) (string, bool) {
	for path := range paths(dir, name) {
		info, err := os.Lstat(path)
		if err != nil {
			break
		}
		if fits(info, size) && hashesTo(ctx, path, hash) {
			return path, true
		}
	}
	return "", false
}

// Publish puts the complete file into dir, under the safe form of name, in one step. It replaces
// nothing: a file with the same bytes is taken for it, and another makes it take a numbered name.
// Only Close may follow.
func (f *File) Publish(ctx context.Context, dir string, name wire.Text) (string, error) {
	if err := f.Save(); err != nil {
		return "", err
	}
	os.Remove(draftPath(f.folder, dir))
	size, _ := f.State()
	ownHash := sync.OnceValues(func() (wire.SHA1, error) { return f.Sum(ctx) })
	for path := range paths(dir, name) {
		info, err := os.Lstat(path)
		if errors.Is(err, os.ErrNotExist) {
			if err = f.place(ctx, path); errors.Is(err, os.ErrExist) {
				continue
			}
		} else if err == nil {
			if !fits(info, size) {
				continue
			}
			var hash wire.SHA1
			if hash, err = ownHash(); err == nil && !hashesTo(ctx, path, hash) {
				continue
			}
		}
		if err != nil {
			return "", err
		}
		datadir.SyncFolder(dir)
		f.Forget(span.Span{End: size})
		return path, nil
	}
	return "", fmt.Errorf("%s has %d other files called %s", dir, maxNamesakes, safeName(name))
}

// place links, since a rename would replace a file that has just appeared. On a file system
// without links it renames, and across file systems it goes by way of a hidden copy.
func (f *File) place(ctx context.Context, path string) error {
	if err := os.Link(dataPath(f.folder), path); err == nil || errors.Is(err, os.ErrExist) {
		return err
	}
	if _, err := os.Lstat(path); errors.Is(err, os.ErrNotExist) && os.Rename(dataPath(f.folder), path) == nil {
		return nil
	}
	draft := draftPath(f.folder, filepath.Dir(path))
	out, err := os.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	defer os.Remove(draft)
	_, err = io.Copy(out, f.reader(ctx))
	if err := cmp.Or(err, out.Sync(), out.Close()); err != nil {
		return err
	}
	if os.Link(draft, path) == nil {
		return nil
	}
	if _, err := os.Lstat(path); err == nil {
		return os.ErrExist
	}
	return os.Rename(draft, path)
}

// draftPath is fixed, so that the next run clears away what a killed one left.
func draftPath(folder, dir string) string {
	return filepath.Join(dir, ".filbert-"+filepath.Base(folder))
}

func fits(info os.FileInfo, size int64) bool {
	return info.Mode().IsRegular() && (size == UnknownSize || info.Size() == size)
}

func hashesTo(ctx context.Context, path string, want wire.SHA1) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	got, err := sum(stoppable{ctx, file})
	return err == nil && got == want
}
