package library

import (
	"path/filepath"
	"slices"

	"github.com/filbert-p2p/filbert/node/internal/files/drive"
)

// survey is the folders that the last walk went through, and the rules that it obeyed.
type survey struct {
	folders map[string]*listing // by path
	rules   *rules
}

// WouldOffer reports whether a plain file that appeared at path would be offered. Between a change
// of the rules and the next walk, both the old and the new must allow it.
func (l *Library) WouldOffer(path string) bool {
	last, now := l.surveyed.Load(), l.rules.Load()
	path, err := filepath.Abs(path)
	if err != nil || last == nil || !slices.Equal(last.rules.shares, now.shares) {
		return false
	}
	folder, name := drive.Resolve(filepath.Dir(path)), filepath.Base(path)
	found := last.folders[folder]
	if found == nil || l.sealed(folder) || passedOver(name) {
		return false
	}
	admits := func(r *rules) bool {
		return r.admitsFile(name) && !r.keepsBack(found.place.share, filepath.Join(found.place.below, name))
	}
	return admits(last.rules) && admits(now)
}
