package library

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode"
)

// unfinished are the endings that browsers and other downloaders give a file until it is whole.
var unfinished = []string{
	".part", ".partial", ".crdownload", ".download", ".opdownload", ".filepart", ".incomplete",
	".tmp", ".aria2", ".!qb", ".!ut", ".bc!",
}

// litter is what Windows leaves in folders, which is no longer hidden once copied elsewhere.
var litter = []string{"thumbs.db", "desktop.ini", "$recycle.bin", "system volume information"}

// rules say what is offered. They do not change once made.
type rules struct {
	shares  []string // absolute
	endings []string // lower case, with the dot
}

func newRules(shares, extensions, exclude []string) (*rules, error) {
	r, excluded := new(rules), findExcluded(exclude)
	for _, share := range shares {
		path, err := filepath.Abs(share)
		if err = cmp.Or(err, checkShare(share, excluded)); err != nil {
			return nil, fmt.Errorf("share %q: %w", share, err)
		}
		r.shares = append(r.shares, path)
	}
	for _, list := range extensions {
		for extension := range strings.FieldsFuncSeq(strings.ToLower(list), separatesExtensions) {
			r.endings = append(r.endings, "."+strings.TrimLeft(extension, "*."))
		}
	}
	if slices.Contains(r.endings, ".") { // "*" or "*.*"
		r.endings = nil
	}
	return r, nil
}

func separatesExtensions(r rune) bool { return r == ',' || r == ';' || unicode.IsSpace(r) }

func checkShare(path string, excluded excluded) error {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return cmp.Or(errors.Unwrap(err), err)
	case !info.IsDir():
		return errors.New("not a folder; share the folder that holds it")
	case slices.ContainsFunc(excluded, func(x fs.FileInfo) bool { return os.SameFile(x, info) }):
		return errors.New("it holds the node's own state; share another folder, or move that with --data-dir")
	}
	folder, err := os.Open(path)
	if err != nil {
		return cmp.Or(errors.Unwrap(err), err)
	}
	return folder.Close()
}

func (r *rules) admitsFile(name string) bool {
	return len(r.endings) == 0 || endsInAny(strings.ToLower(name), r.endings)
}

// passedOver reports whether a file or folder is left out for its name alone.
func passedOver(name string) bool {
	name = strings.ToLower(name)
	return strings.HasPrefix(name, ".") || endsInAny(name, unfinished) || slices.Contains(litter, name)
}

func endsInAny(name string, endings []string) bool {
	return slices.ContainsFunc(endings, func(ending string) bool { return strings.HasSuffix(name, ending) })
}

// excluded knows files by identity, since links and case give one file many paths.
type excluded []fs.FileInfo

func findExcluded(paths []string) excluded {
	var found excluded
	for _, path := range paths {
		if info, err := os.Stat(resolve(path)); err == nil {
			found = append(found, info)
		}
	}
	return found
}

// hides reports whether a file or folder met in a share is left out.
func (x excluded) hides(info fs.FileInfo) bool {
	return passedOver(info.Name()) || markedHidden(info) || slices.ContainsFunc(x, func(other fs.FileInfo) bool {
		// On Windows SameFile opens both, which is too slow to do for every file.
		return (info.IsDir() || strings.EqualFold(other.Name(), info.Name())) && os.SameFile(other, info)
	})
}

// resolve returns path without links, or as it is if it leads nowhere.
func resolve(path string) string {
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	}
	return path
}
