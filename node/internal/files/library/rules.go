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

// rules say what is offered. They do not change once made.
type rules struct {
	shares   []string // absolute
	endings  []string // lower case, with the dot
	patterns []pattern
}

func (l *Library) newRules(shares, extensions, patterns []string) (r *rules, err error) {
	r, excluded := new(rules), findExcluded(l.exclude)
	if r.patterns, err = parsePatterns(patterns); err != nil {
		return nil, err
	}
	for _, share := range shares {
		path, err := filepath.Abs(share)
		if err == nil && (share == "" || !l.away(path)) {
			err = checkShare(share, excluded)
		}
		if err != nil {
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
