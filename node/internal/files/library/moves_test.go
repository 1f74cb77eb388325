//go:build linux

package library

import (
	"crypto/sha1"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/filbert-p2p/filbert/node/wire"
)

func (r running) hashOf(name string) wire.SHA1 {
	until(r.tb, "the hash of "+name, func() bool { return !r.files()[name].SHA1.IsZero() })
	return r.files()[name].SHA1
}

func TestMovesKeepHashes(t *testing.T) {
	t.Parallel()
	one, two := fill(t, t.TempDir(), "old/a", "stays"), fill(t, t.TempDir(), "too")
	config := Config{Shares: []string{one, two}, Store: filepath.Join(t.TempDir(), "db")}
	l := start(t, config)
	planted := l.plant("old/a")
	for _, step := range [][3]string{{one + "/old", one + "/new", "new/a"}, {one + "/new", two + "/far", "far/a"}, {two + "/far/a", two + "/far/b", "far/b"}} {
		check(t, os.Rename(step[0], step[1]))
		if got := l.hashOf(step[2]); got != planted {
			t.Fatalf("%s was read again", step[2])
		}
	}
	l.stop()
	s := openStore(config.Store, l.log)
	s.save(l.catalog.Load().entries)
	s.close()
	check(t, os.Rename(two+"/far", one+"/back"))
	if start(t, config).hashOf("back/b") != planted {
		t.Error("read again after a move while stopped")
	}
}

func TestEditThatHidesBehindARenameIsHashed(t *testing.T) {
	t.Parallel()
	for _, stopped := range []bool{false, true} {
		share := fill(t, t.TempDir(), "a")
		config := Config{Shares: []string{share}, Store: filepath.Join(t.TempDir(), "db")}
		l := start(t, config)
		if l.awaitHashes(); stopped {
			l.stop()
		}
		modified := l.files()["a"].Modified
		check(t, os.WriteFile(share+"/a", []byte("x"), 0o644))
		check(t, os.Chtimes(share+"/a", modified, modified))
		if check(t, os.Rename(share+"/a", share+"/b")); stopped {
			l = start(t, config)
		}
		if l.hashOf("b") != sha1.Sum([]byte("x")) {
			t.Errorf("stopped %v: a wrong hash", stopped)
		}
	}
}

func TestEqualStampsDoNotMixFilesUp(t *testing.T) {
	s, folder := openStore(filepath.Join(t.TempDir(), "db"), Config{}.Log), &place{share: "/share"}
	defer s.close()
	file := func(name string, device, inode uint64, changed int64) *entry {
		e := &entry{folder: folder, name: name, stamp: stamp{1, 2, changed}, id: identity{device, inode}}
		s.recall([]*entry{e})
		return e
	}
	a, b := file("a", 1, 10, 3), file("b", 1, 11, 3)
	a.hash.Store(&wire.SHA1{10})
	b.hash.Store(&wire.SHA1{11})
	s.save([]*entry{a, b})
	for what, c := range map[string]struct {
		*entry
		want byte
	}{
		"swapped": {file("a", 1, 11, 3), 11}, "a stranger in its place": {file("a", 1, 12, 3), 0}, "remounted": {file("a", 2, 10, 3), 10},
		"a reused inode": {file("c", 1, 10, 4), 0}, "another drive's inode": {file("c", 2, 10, 3), 0},
	} {
		if got := c.file().SHA1; got != (wire.SHA1{c.want}) {
			t.Errorf("%s: %x", what, got)
		}
	}
}

func TestLinksOutOfTheSharesAreNamed(t *testing.T) {
	t.Parallel()
	share, outside := resolve(fill(t, t.TempDir(), "sub/a")), resolve(fill(t, t.TempDir(), "b"))
	for name, target := range map[string]string{"far": outside, "near": share + "/sub", "dead": "nowhere", "quiet": outside} {
		check(t, os.Symlink(target, filepath.Join(share, name)))
	}
	if got := start(t, Config{Shares: []string{share}, Patterns: []string{"quiet"}}).LinksLeftOut(); !slices.Equal(got, []Link{{share + "/far", outside}}) {
		t.Errorf("%v", got)
	}
}
