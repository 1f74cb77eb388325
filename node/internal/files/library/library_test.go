package library

import (
	"crypto/sha1"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

func TestLookUps(t *testing.T) {
	t.Parallel()
	share := fill(t, t.TempDir(), "Jazz/1959/Café blue.ogg", "Jazz/notes.txt", "notes.txt")
	l := start(t, Config{Shares: []string{share}})
	l.awaitHashes()
	for query, want := range map[wire.Text]int{"jazz": 2, "195 CAFE": 1, "notes": 2, "jazz red": 0, "LookUps": 0} {
		if got := l.Search(query, 10); len(got) != want {
			t.Errorf("%q finds %d files, want %d", query, len(got), want)
		}
	}
	if got := l.Search("jazz", 1); len(got) != 1 {
		t.Errorf("a limit of 1 gives %d files", len(got))
	}
	const path = "Jazz/1959/Café blue.ogg"
	want := l.files()[path]
	byIndex, _ := l.ByIndex(want.Index)
	byHash, _ := l.BySHA1(sha1.Sum([]byte(path)))
	byName, _ := l.ByName("Caf\xE9 blue.ogg")
	if want.Size != int64(len(path)) || byIndex != want || byHash != want || byName != want {
		t.Errorf("want %+v; by index %+v, hash %+v, name %+v", want, byIndex, byHash, byName)
	}
	if f, ok := l.ByName("notes.txt"); ok {
		t.Errorf("a name that two files have gives %+v", f)
	}
	content, err := l.Open(want)
	check(t, err)
	defer content.Close()
	if got, _ := io.ReadAll(content); string(got) != path {
		t.Errorf("read %q", got)
	}
	if got := l.Stats(); got != (Stats{Files: 3, Bytes: 47, Hashed: 3, Trees: 3}) {
		t.Errorf("stats: %+v", got)
	}
}

func TestWhatIsLeftOut(t *testing.T) {
	t.Parallel()
	share := fill(t, t.TempDir(), "a.txt", ".secret", ".unfinished/b.txt", "c.mp3.PART", "d.crdownload",
		"e.download/e.mp3", "Thumbs.db", "state/key", "state/downloads/f.txt", "settings.toml", "sub/g.txt")
	in := func(name string) string { return filepath.Join(share, name) }
	start(t, Config{
		Shares:  []string{in("sub"), in("state/downloads"), share, share},
		Exclude: []string{in("state"), in("settings.toml"), in("absent")},
	}).offers("a.txt", "f.txt", "sub/g.txt")
}

func TestBadSharesAreNamed(t *testing.T) {
	t.Parallel()
	folder := fill(t, t.TempDir(), "file", "state/key")
	state := filepath.Join(folder, "state")
	l := start(t, Config{Shares: []string{folder}, Exclude: []string{state}})
	for _, name := range []string{"absent", "file", "state"} {
		if err := l.SetShares([]string{filepath.Join(folder, name)}, nil); err == nil || !strings.Contains(err.Error(), name+`":`) {
			t.Errorf("%s: %v", name, err)
		}
	}
	if l.SetShares([]string{""}, nil) == nil {
		t.Error("an empty name shares the working folder")
	}
	l.Rescan()
	l.awaitScan()
	l.offers("file")
}

func TestSharesChangeLive(t *testing.T) {
	t.Parallel()
	share, state := fill(t, t.TempDir(), "a.MP3", "b.ogg", "c.txt", "d.tar.gz", "mp3"), t.TempDir()
	l := start(t, Config{Store: filepath.Join(state, "db")})
	l.Rescan()
	if made, _ := os.ReadDir(state); len(made) > 0 || l.Stats() != (Stats{}) {
		t.Errorf("without shares: files %v, stats %+v", made, l.Stats())
	}
	set := func(shares []string, extensions ...string) {
		before := l.Version()
		check(t, l.SetShares(shares, extensions))
		if l.awaitScan(); l.Version() == before {
			t.Error("the version is unchanged")
		}
	}
	set([]string{share}, "mp3;*.OGG", ".tar.gz")
	l.offers("a.MP3", "b.ogg", "d.tar.gz")
	index := l.files()["b.ogg"].Index
	set([]string{share}, "*")
	l.offers("a.MP3", "b.ogg", "c.txt", "d.tar.gz", "mp3")
	if got := l.files()["b.ogg"].Index; got != index {
		t.Errorf("index %d became %d", index, got)
	}
	set(nil)
	l.offers()
}

func TestChangesAreNoticed(t *testing.T) {
	t.Parallel()
	share := fill(t, t.TempDir(), "old/deep/a", "b")
	l := start(t, Config{Shares: []string{share}})
	fill(t, share, "new/deep/c")
	check(t, os.Remove(filepath.Join(share, "b")))
	l.comesToOffer("new/deep/c", "old/deep/a")
	check(t, os.Rename(filepath.Join(share, "old"), filepath.Join(share, "moved")))
	l.comesToOffer("moved/deep/a", "new/deep/c")
	fill(t, share, "moved/deep/d", "new/deep/e")
	l.comesToOffer("moved/deep/a", "moved/deep/d", "new/deep/c", "new/deep/e")
	check(t, os.RemoveAll(share))
	l.comesToOffer()
	if log := l.stop(); strings.Count(log, "cannot list") != 1 {
		t.Errorf("log: %s", log)
	}
}

func TestChangedContentIsNotServedUnderItsOldHash(t *testing.T) {
	t.Parallel()
	share := fill(t, t.TempDir(), "aaa")
	l := start(t, Config{Shares: []string{share}})
	l.awaitHashes()
	old := l.files()["aaa"]
	opened, err := l.Open(old)
	check(t, err)
	defer opened.Close()

	path := filepath.Join(share, "aaa")
	check(t, os.WriteFile(path, []byte("bbb"), 0o644))
	if old.entry.stamp.changed != 0 {
		check(t, os.Chtimes(path, old.Modified, old.Modified))
	}
	if _, err := l.Open(old); !errors.Is(err, ErrChanged) || !errors.Is(old.Verify(opened), ErrChanged) {
		t.Errorf("Open: %v; Verify: %v", err, old.Verify(opened))
	}
	until(t, "the new hash under the old index", func() bool {
		f, _ := l.BySHA1(sha1.Sum([]byte("bbb")))
		return f.Index == old.Index
	})
	if _, ok := l.BySHA1(old.SHA1); ok {
		t.Error("the old hash is still known")
	}
}

func TestHashingWaitsForTheClockToTick(t *testing.T) {
	now := time.Unix(1000, 5e6)
	for s, want := range map[stamp]time.Duration{
		{modified: 1, changed: now.UnixNano()}: 20 * time.Millisecond,
		{modified: 999e9}:                      995 * time.Millisecond,
		{modified: 5000e9}:                     0,
	} {
		if got := s.settlesIn(now); got != want {
			t.Errorf("%+v: got %v, want %v", s, got, want)
		}
	}
}

func TestWhenScansAreDue(t *testing.T) {
	for name, c := range map[string]struct {
		act        func(*changes)
		rest, want time.Duration
	}{
		"a request":             {(*changes).request, time.Minute, 0},
		"a change":              {(*changes).touchAll, 0, settleTime},
		"a change, large share": {(*changes).touchAll, time.Minute, time.Minute},
		"nothing":               {func(*changes) {}, 0, watchedPeriod + settleTime},
	} {
		synctest.Test(t, func(t *testing.T) {
			l, err := New(Config{})
			check(t, err)
			begin := time.Now()
			c.act(&l.changes)
			(&scanner{Library: l}).await(t.Context(), time.After(watchedPeriod), begin.Add(c.rest))
			if got := time.Since(begin); got != c.want {
				t.Errorf("after %s: waited %v, want %v", name, got, c.want)
			}
		})
	}
}
