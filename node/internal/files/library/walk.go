package library

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// maxDepth ends a walk through folders that are mounted inside themselves.
const maxDepth = 128

// listing is what one folder holds.
type listing struct {
	place   *place
	files   []*entry // in order of name
	folders []string
	links   []Link // left out
	bare    bool   // it holds nothing at all, as a mount point without its drive
}

// walk is one pass over the shares. It lists the folders that are new or touched, or else all, and
// takes the rest from the pass before.
type walk struct {
	*scanner
	all      bool
	touched  map[string]bool
	rules    *rules
	excluded excluded
	shares   []string        // without links
	absent   map[string]bool // of shares

	moves      map[string]move
	byIdentity map[identity]*entry // the last scan's, made when first needed

	found    map[string]*listing
	entries  []*entry // all that is offered
	fresh    []*entry // what is new or changed
	links    []Link
	troubles map[string]error
}

func (w *walk) visit(ctx context.Context, at place) {
	path := at.path()
	if ctx.Err() != nil || w.found[path] != nil || strings.Count(at.below, string(filepath.Separator)) >= maxDepth {
		return
	}
	if w.sealed(path) {
		w.found[path] = &listing{place: &at}
		return
	}
	l := w.listings[path]
	if l == nil || w.all || w.touched[path] || *l.place != at {
		if l = w.list(at, l); l == nil {
			return
		}
	}
	w.found[path] = l
	w.links = append(w.links, l.links[:min(len(l.links), maxLinksTold-len(w.links))]...)
	for _, e := range l.files {
		if !e.denied.Load() {
			w.entries = append(w.entries, e)
		}
	}
	for _, name := range l.folders {
		w.visit(ctx, place{at.share, filepath.Join(at.below, name)})
	}
}

func (w *walk) missedShare() bool {
	return slices.ContainsFunc(w.shares, func(share string) bool { return w.found[share] == nil })
}

// list returns nil for a folder that is gone or closed to us. Other errors, such as a want of
// descriptors, may pass, so they leave the old listing in force.
func (w *walk) list(at place, old *listing) *listing {
	if old != nil && *old.place != at {
		old = nil
	}
	infos, identified, err := w.read(at)
	if err != nil {
		gone := errors.Is(err, fs.ErrNotExist)
		if (!gone || at.below == "") && !w.absent[at.share] {
			w.troubles[at.path()] = err
		}
		if gone || w.absent[at.share] || errors.Is(err, fs.ErrPermission) {
			return nil
		}
		return old
	}
	if old == nil {
		old = &listing{place: &at}
	}
	l := &listing{place: old.place, bare: len(infos) == 0}
	unseen := len(w.fresh)
	for _, info := range infos {
		if w.excluded.hides(info) || w.rules.keepsBack(at.share, filepath.Join(at.below, info.Name())) {
			continue
		}
		if info.IsDir() {
			l.folders = append(l.folders, info.Name())
		} else if e := w.describe(l.place, info, identified); e != nil {
			l.files = append(l.files, w.carryOver(e, old))
		} else if info.Mode()&fs.ModeSymlink != 0 && len(l.links) < maxLinksTold {
			if link, stray := w.strayLink(filepath.Join(at.path(), info.Name())); stray {
				l.links = append(l.links, link)
			}
		}
	}
	w.store.recall(w.fresh[unseen:])
	w.inherit(w.fresh[unseen:])
	w.store.trees.recall(w.fresh[unseen:])
	return l
}

func (w *walk) read(at place) (infos []fs.FileInfo, identified bool, err error) {
	folder, err := at.open(at.below)
	if err != nil {
		return nil, false, err
	}
	defer folder.Close()
	w.watcher.add(at.path())
	infos, err = folder.Readdir(0)
	slices.SortFunc(infos, func(a, b fs.FileInfo) int { return strings.Compare(a.Name(), b.Name()) })
	return infos, keepsIdentities(folder), err
}

// describe returns an entry without index or hash, or nil for what is not offered.
func (w *walk) describe(at *place, info fs.FileInfo, identified bool) *entry {
	e := &entry{folder: at, name: info.Name()}
	if !w.rules.admitsFile(e.name) {
		return nil
	}
	if info.Mode()&fs.ModeSymlink != 0 {
		e.target, info = w.follow(e)
	}
	if info == nil || !info.Mode().IsRegular() {
		return nil
	}
	if e.stamp = stampOf(info); identified {
		e.id = identityOf(info)
	}
	return e
}

// follow returns where a link leads, or nil unless the share offers that under its own name too.
func (w *walk) follow(link *entry) (below string, info fs.FileInfo) {
	path := link.folder.share
	below, err := filepath.Rel(path, resolve(link.path()))
	if err != nil || !filepath.IsLocal(below) || !w.rules.admitsFile(below) ||
		w.rules.keepsBack(path, below) || w.sealed(filepath.Dir(filepath.Join(path, below))) {
		return "", nil
	}
	for name := range strings.SplitSeq(below, string(filepath.Separator)) {
		path = filepath.Join(path, name)
		if info, err = os.Lstat(path); err != nil || w.excluded.hides(info) {
			return "", nil
		}
	}
	return below, info
}

// carryOver returns the old entry of an unchanged file, or else e, with the old index if any.
func (w *walk) carryOver(e *entry, old *listing) *entry {
	i, found := slices.BinarySearchFunc(old.files, e.name, func(e *entry, name string) int {
		return strings.Compare(e.name, name)
	})
	if found {
		before := old.files[i]
		if before.stamp == e.stamp && before.id == e.id && before.target == e.target {
			before.retryIfDenied()
			return before
		}
		e.index = before.index
	}
	w.fresh = append(w.fresh, e)
	return e
}

// retryIfDenied notices rights that were granted without a change to the file itself.
func (e *entry) retryIfDenied() {
	if e.denied.Load() {
		if content, err := e.open(); err == nil {
			content.Close()
			e.denied.Store(false)
		}
	}
}
