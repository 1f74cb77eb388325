package datadir

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

const draftSuffix = ".filbert-draft"

// WriteFile replaces the file at path so that, whenever the process or the power fails, it holds
// the old data or the new.
func WriteFile(path string, data []byte) error {
	return Replace(path, func(draft string) error { return writeSynced(draft, data) })
}

// Replace is WriteFile for a file that someone else writes and syncs. One path takes one writer at
// a time: its draft has a fixed name, so that what a killed process leaves is used up by the next
// write, if Open has not removed it.
func Replace(path string, write func(draft string) error) error {
	folder := filepath.Dir(path)
	draft := filepath.Join(folder, "."+filepath.Base(path)+draftSuffix)
	os.Remove(draft) // so that a link in its place is not followed
	err := write(draft)
	if err == nil {
		err = os.Rename(draft, path)
	}
	if err != nil {
		os.Remove(draft)
		return fmt.Errorf("save %s: %w", path, cmp.Or(errors.Unwrap(err), err))
	}
	SyncFolder(folder)
	return nil
}

// SyncFolder has the names in a folder outlast a power cut, where the system can.
func SyncFolder(path string) {
	if folder, err := os.Open(path); err == nil {
		_ = folder.Sync() // Windows and some file systems cannot; the files are whole regardless.
		folder.Close()
	}
}

func writeSynced(path string, data []byte) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	return cmp.Or(err, f.Sync(), f.Close())
}

func removeDrafts(folder string) {
	entries, _ := os.ReadDir(folder)
	for _, entry := range entries {
		if strings.HasSuffix(entry.Name(), draftSuffix) {
			os.Remove(filepath.Join(folder, entry.Name()))
		}
	}
}

// SetAside renames a damaged file to the first free name of path.damaged, path.damaged.2, and so on.
func SetAside(path string) (newPath string, err error) {
	newPath = path + ".damaged"
	for n := 2; ; n++ {
		if _, err = os.Lstat(newPath); err != nil {
			break
		}
		newPath = fmt.Sprintf("%s.damaged.%d", path, n)
	}
	if errors.Is(err, fs.ErrNotExist) {
		err = os.Rename(path, newPath)
	}
	if err != nil {
		return "", fmt.Errorf("set a damaged file aside: %w", err)
	}
	return newPath, nil
}
