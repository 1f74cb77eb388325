//go:build unix

package library

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func TestLinksLeadOnlyToWhatIsOffered(t *testing.T) {
	t.Parallel()
	top := fill(t, t.TempDir(), "outside/x", "share/sub/a", "share/.hidden/b", "share/state/key")
	share := filepath.Join(top, "share")
	for link, target := range map[string]string{
		"share/relative": "sub/a", "share/absolute": filepath.Join(share, "sub/a"),
		"share/out": "../outside/x", "share/out-folder": filepath.Join(top, "outside"), "share/through": "out-folder/x",
		"share/hidden": ".hidden/b", "share/key": "state/key", "share/loop": "loop", "share/self": ".",
		"share/dangling": "absent", "share/to-fifo": "fifo", "alias": "share",
	} {
		check(t, os.Symlink(target, filepath.Join(top, link)))
	}
	check(t, unix.Mkfifo(filepath.Join(share, "fifo"), 0o644))
	l := start(t, Config{Shares: []string{filepath.Join(top, "alias")}, Exclude: []string{filepath.Join(share, "state")}})
	l.offers("absolute", "relative", "sub/a")
	l.awaitHashes()
	if files := l.files(); files["absolute"].SHA1 != files["sub/a"].SHA1 {
		t.Error("a link has other content than its target")
	}
}

func TestOpenRefusesWhatWasSwappedIn(t *testing.T) {
	t.Parallel()
	for name, swap := range map[string]func(share string) error{
		"a link out":              func(share string) error { return os.Symlink("../outside", share+"/sub") },
		"a link to a hidden file": func(share string) error { return os.Symlink(".hidden", share+"/sub") },
		"a FIFO for the folder":   func(share string) error { return unix.Mkfifo(share+"/sub", 0o644) },
		"a FIFO for the file": func(share string) error {
			check(t, os.Mkdir(share+"/sub", 0o755))
			return unix.Mkfifo(share+"/sub/a", 0o644)
		},
		"a FIFO for the share": func(share string) error {
			check(t, os.RemoveAll(share))
			return unix.Mkfifo(share, 0o644)
		},
	} {
		top := fill(t, t.TempDir(), "share/sub/a", "share/.hidden/a")
		share := filepath.Join(top, "share")
		l := start(t, Config{Shares: []string{share}})
		l.stop()
		// The very file, unchanged, now lies outside.
		check(t, os.Rename(share+"/sub", top+"/outside"))
		check(t, swap(share))
		if content, err := l.Open(l.files()["sub/a"]); err == nil {
			content.Close()
			t.Errorf("opened %s", name)
		}
	}
}

func TestUnreadableFilesAreWithdrawn(t *testing.T) {
	if os.Geteuid() == 0 {
		t.Skip("root reads everything")
	}
	t.Parallel()
	share := fill(t, t.TempDir(), "a", "b", "closed/c")
	chmod := func(mode os.FileMode) {
		check(t, os.Chmod(share+"/b", mode))
		check(t, os.Chmod(share+"/closed", mode))
	}
	chmod(0)
	l := start(t, Config{Shares: []string{share}})
	l.comesToOffer("a")
	chmod(0o700)
	l.comesToOffer("a", "b", "closed/c")
	if log := l.stop(); !strings.Contains(log, "cannot read") || !strings.Contains(log, "cannot list") {
		t.Errorf("log: %s", log)
	}
}
