package library

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const maxLinksTold = 10

// Link is a symbolic link that is left out because it leads out of its share.
type Link struct {
	Path   string
	Folder string // to share, for what it leads to
}

// LinksLeftOut returns the first few such links of the latest scan.
func (l *Library) LinksLeftOut() []Link {
	if links := l.links.Load(); links != nil {
		return *links
	}
	return nil
}

// strayLink reports whether a link leads to something that no share holds, and that one could.
func (w *walk) strayLink(path string) (Link, bool) {
	target := resolve(path)
	info, err := os.Stat(target)
	if err != nil || w.excluded.hides(info) || slices.ContainsFunc(w.shares, func(share string) bool { return within(share, target) }) {
		return Link{}, false
	}
	if info.IsDir() {
		return Link{path, target}, true
	}
	return Link{path, filepath.Dir(target)}, info.Mode().IsRegular() && w.rules.admitsFile(target)
}

func within(folder, path string) bool {
	return path == folder || strings.HasPrefix(path, withSeparator(folder))
}

func withSeparator(folder string) string {
	return strings.TrimSuffix(folder, string(filepath.Separator)) + string(filepath.Separator)
}
