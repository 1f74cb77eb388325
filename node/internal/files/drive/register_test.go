package drive

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func away(err error) bool { return errors.As(err, new(*AwayError)) }

func TestBareMountPointIsAwayUnlessTheFilesMovedThere(t *testing.T) {
	dir, r := Resolve(t.TempDir()), new(Register)
	if err := r.Load(fmt.Sprintf(`{%q: {"mount": %[1]q, "names": ["a"]}}`, dir)); err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{".hidden", "stray", "a"} {
		if err := os.WriteFile(filepath.Join(dir, name), nil, 0o600); err != nil {
			t.Fatal(err)
		}
		if err := r.Downloads(dir); away(err) != (name != "a") {
			t.Errorf("with %s: %v", name, err)
		}
	}
}

func TestFoldersKnownOnlyByTheirFiles(t *testing.T) {
	gone := filepath.Join(t.TempDir(), "gone")
	if err := new(Register).Share(gone); err == nil || away(err) {
		t.Errorf("never seen: %v", err)
	}
	since := func(d time.Duration) *Register {
		return &Register{Earlier: func(string) (time.Time, bool) { return time.Now().Add(d), true }}
	}
	if !away(since(0).Share(gone)) || !away(since(0).Downloads(gone)) || !away(since(0).Share(t.TempDir())) || !away(since(time.Hour).Downloads(t.TempDir())) {
		t.Error("one that is gone or bare is not away")
	}
	if err := since(-time.Hour).Downloads(t.TempDir()); err != nil {
		t.Errorf("emptied by its user: %v", err)
	}
}

func TestOnlySoManyFoldersAreRemembered(t *testing.T) {
	r := new(Register)
	for i := range maxFolders + 10 {
		r.note(fmt.Sprint(i), sighting{})
	}
	if len(r.folders) != maxFolders {
		t.Errorf("%d folders", len(r.folders))
	}
}
