package library

import (
	"bytes"
	"context"
	"crypto/sha1"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/tiger"
	"github.com/filbert-p2p/filbert/node/wire"
)

// film writes a file of several blocks, and returns its tree.
func film(t *testing.T, folder, name string) tiger.Tree {
	t.Helper()
	data := bytes.Repeat([]byte(name), 900_000/len(name))
	check(t, os.WriteFile(filepath.Join(folder, name), data, 0o644))
	tree, err := tiger.Read(bytes.NewReader(data), int64(len(data)))
	check(t, err)
	return tree
}

func (r running) servesFilm(want tiger.Tree) bool {
	got, ok := r.Tree(r.files()["film"])
	return ok && r.files()["film"].Tiger == want.Root() && slices.Equal(got.Hashes(), want.Hashes())
}

func TestTreesOutliveTheProcessAndTheirStore(t *testing.T) {
	t.Parallel()
	share := fill(t, t.TempDir(), "small")
	want, config := film(t, share, "film"), Config{Shares: []string{share}, Store: filepath.Join(t.TempDir(), "db")}
	l := start(t, config)
	l.awaitHashes()
	hash, index := l.files()["film"].SHA1, l.files()["film"].Index
	if small, ok := l.Tree(l.files()["small"]); !l.servesFilm(want) || !ok || len(small.Hashes()) != 1 {
		t.Fatalf("no trees for %+v", l.files())
	}
	l.stop()

	// Only the scanner runs, so what there is has been read from the store.
	idle, err := New(config)
	check(t, err)
	s := &scanner{Library: idle, store: openStore(config.Store, idle.log)}
	s.store.trees.open(config.Store+".trees", idle.log)
	idle.opened.Store(s.store)
	s.scan(t.Context(), time.NewTimer(time.Hour))
	if !(running{Library: idle}).servesFilm(want) || idle.Stats().Trees != 2 {
		t.Errorf("after a restart: %+v", idle.Stats())
	}
	s.watcher.close()
	s.store.close()

	stored, err := os.ReadFile(config.Store + ".trees")
	check(t, err)
	root := want.Root()
	for name, content := range map[string][]byte{
		"none, as the first release leaves": nil,
		"junk":                              bytes.Repeat([]byte("junk"), 9000),
		"a wrong root":                      bytes.ReplaceAll(stored, root[:], make([]byte, len(root))),
		"a wrong block":                     bytes.ReplaceAll(stored, want.Hashes()[1][:], make([]byte, len(root))),
	} {
		if check(t, os.Remove(config.Store+".trees")); content != nil {
			check(t, os.WriteFile(config.Store+".trees", content, 0o600))
		}
		l := start(t, config)
		if got := l.files()["film"]; got.SHA1 != hash || got.Index != index {
			t.Errorf("%s: the first scan gives %+v", name, got)
		}
		until(t, "a tree after "+name, func() bool { return l.servesFilm(want) })
		l.stop()
	}
}

// hookedContext calls its hook when the hasher asks it, which is after each read.
type hookedContext struct {
	context.Context
	hook func()
}

func (c hookedContext) Err() error {
	c.hook()
	return nil
}

func TestNewFileDoesNotWaitForAnOldOnesTree(t *testing.T) {
	t.Parallel()
	share := t.TempDir()
	want := film(t, share, "film")
	var log strings.Builder
	l, err := New(Config{Shares: []string{share}})
	check(t, err)
	s, r := &scanner{Library: l, store: openStore("", l.log)}, running{Library: l}
	l.opened.Store(s.store)
	s.scan(t.Context(), time.NewTimer(time.Hour))
	defer func() { s.watcher.close() }()
	stale := wire.SHA1{1}
	l.publishHashes(r.files()["film"].entry, stale, wire.Tiger{1})
	l.withdrawRoot(r.files()["film"].entry)

	added, overtook := false, false
	(&hasher{Library: l, store: s.store}).pass(hookedContext{t.Context(), func() {
		if !added {
			added = true
			fill(t, share, "new")
			l.Rescan()
			s.scan(t.Context(), time.NewTimer(time.Hour))
		}
		overtook = overtook || r.files()["new"].SHA1 == sha1.Sum([]byte("new")) && r.files()["film"].Tiger.IsZero()
	}}, l.log.Output(&log).Level(0))
	if !overtook || !r.servesFilm(want) {
		t.Errorf("overtook: %v; %+v", overtook, r.files())
	}
	if _, found := l.BySHA1(stale); found || l.Stats().Hashed != 2 || !strings.Contains(log.String(), "other bytes") {
		t.Errorf("the SHA-1 that the bytes belie: found %v, %+v, log %q", found, l.Stats(), &log)
	}
}

func TestTreesGoWithTheirFilesButNotWithTheirDrive(t *testing.T) {
	t.Parallel()
	here, away := fill(t, t.TempDir(), "stays"), t.TempDir()
	film(t, here, "deleted")
	film(t, away, "unplugged")
	l := start(t, Config{Shares: []string{here, away}, Store: filepath.Join(t.TempDir(), "db")})
	stored := func() map[wire.SHA1]bool { return l.opened.Load().trees.except(func(wire.SHA1) bool { return false }) }
	until(t, "three stored trees", func() bool { return len(stored()) == 3 })
	before := l.files()
	check(t, os.Remove(filepath.Join(here, "deleted")))
	check(t, os.Rename(away, filepath.Join(t.TempDir(), "elsewhere")))
	l.Rescan()
	until(t, "the pruning", func() bool { return !stored()[before["deleted"].SHA1] })
	if level, _ := l.opened.Load().trees.blocks(before["deleted"].SHA1); len(stored()) != 2 || len(level) > 0 {
		t.Errorf("%d trees are left, and %d hashes of the deleted one", len(stored()), len(level))
	}
}

func TestTreesWithNoStoreAreBounded(t *testing.T) {
	tree, err := tiger.NewTree(1<<30, make([]wire.Tiger, 2048))
	check(t, err)
	var s treeStore
	for i := range 1000 {
		s.add(wire.SHA1{byte(i), byte(i >> 8)}, tree)
		s.save()
	}
	if level, _ := s.blocks(wire.SHA1{}); len(level) != 2048 || len(s.unsaved) != 340 {
		t.Errorf("%d trees are held, the first with %d hashes", len(s.unsaved), len(level))
	}
}
