package drive

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Resolve returns path without links, as far as they can be read: the last may lead nowhere.
func Resolve(path string) string {
	const maxLinks = 40
	rest := ""
	for links := 0; links < maxLinks && filepath.Dir(path) != path; {
		if resolved, err := filepath.EvalSymlinks(path); err == nil {
			return filepath.Join(resolved, rest)
		}
		switch target, err := os.Readlink(path); {
		case err != nil:
			path, rest = filepath.Dir(path), filepath.Join(filepath.Base(path), rest)
		case filepath.IsAbs(target):
			path, links = filepath.Clean(target), links+1
		default:
			path, links = filepath.Join(filepath.Dir(path), target), links+1
		}
	}
	return filepath.Join(path, rest)
}

// Mark returns a value that changes when another folder, or another drive, takes the path.
func Mark(folder string) (mark [2]uint64) {
	if info, err := os.Stat(folder); err == nil {
		mark = [2]uint64{device(info), inode(info)}
	}
	return mark
}

// glance returns a few of the names in a folder that are not hidden.
func glance(folder string) (info fs.FileInfo, names []string, err error) {
	dir, err := os.Open(folder + string(filepath.Separator)) // so that a FIFO is refused, not waited for
	if err != nil {
		return nil, nil, err
	}
	defer dir.Close()
	for len(names) == 0 && err == nil {
		names, err = dir.Readdirnames(sampleSize)
		names = slices.DeleteFunc(names, func(name string) bool { return strings.HasPrefix(name, ".") })
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, nil, err
	}
	info, err = dir.Stat()
	return info, names, err
}

func holdsAll(folder string, names []string) bool {
	return !slices.ContainsFunc(names, func(name string) bool {
		_, err := os.Lstat(filepath.Join(folder, name))
		return err != nil
	})
}

// mountOf returns the nearest mount point at or above path, or "" if that is the root.
func mountOf(path string) string {
	for ; filepath.Dir(path) != path; path = filepath.Dir(path) {
		if isMount(path) {
			return path
		}
	}
	return ""
}

func isMount(path string) bool {
	own, above := Mark(path), Mark(filepath.Dir(path))
	return own != [2]uint64{} && own[0] != above[0] || isMountRoot(path)
}
