package library

import (
	"errors"
	"path/filepath"
	"testing"
)

func TestBinsAndSnapshotsAreNotOffered(t *testing.T) {
	t.Parallel()
	share := fill(t, t.TempDir(), "#1 hits/a", "@home/a", "found.it/a", "recycle/a")
	for _, bin := range []string{
		"@eaDir", "#RECYCLE", "#snapshot", "@Recycle", "@Recently-Snapshot", "RECYCLER", "Network Trash Folder", "~snapshot",
		"@GMT-2020.01.01-00.00.00", "lost+found", "FOUND.000", ".Trash-1000", ".zfs", ".stversions",
	} {
		fill(t, share, bin+"/deleted", "recycle/"+bin+"/deleted")
	}
	start(t, Config{Shares: []string{share}}).offers("#1 hits/a", "@home/a", "found.it/a", "recycle/a")
}

func TestPatterns(t *testing.T) {
	for text, want := range map[string]bool{
		"*.OGG": true, "cafe\u0301 [[]live]": true, "Café [live]/": true, "jazz/caf*": true, "/jazz": true, "./jazz": true, "caf*/a.ogg": true,
		"/srv/music/jazz": true, "/srv": true, "jazz/**/?.ogg": true, "**/a.ogg": true,
		"jaz": false, "/caf*": false, "jazz/*.ogg": false, "music": false, "/srv/other": false,
	} {
		patterns, err := parsePatterns([]string{text})
		check(t, err)
		if got := (&rules{patterns: patterns}).keepsBack("/srv/music", filepath.FromSlash("Jazz/Café [live]/a.ogg")); got != want {
			t.Errorf("%q: %v", text, got)
		}
	}
}

func TestPatternsAreLive(t *testing.T) {
	t.Parallel()
	shares := []string{fill(t, t.TempDir(), "a.nfo", "b", "private/c")}
	l := start(t, Config{Shares: shares, Patterns: []string{"*.nfo"}})
	l.offers("b", "private/c")
	if err := l.SetShares(shares, nil, "[a"); !errors.Is(err, ErrPattern) {
		t.Errorf("a bad pattern: %v", err)
	}
	check(t, l.SetShares(shares, nil, "private"))
	l.comesToOffer("a.nfo", "b")
}

func FuzzPattern(f *testing.F) {
	f.Add("a/**/[b-c]*", "a/x/b")
	f.Fuzz(func(t *testing.T, text, below string) {
		patterns, err := parsePatterns([]string{"./" + text})
		if r := (rules{patterns: patterns}); err == nil && r.keepsBack("/s", below) && !r.keepsBack("/s", below+"/deeper") {
			t.Errorf("%q keeps back %q, but not what is in it", text, below)
		}
	})
}
