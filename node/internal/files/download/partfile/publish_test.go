package partfile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/filbert-p2p/filbert/node/wire"
)

func TestSafeName(t *testing.T) {
	for remote, want := range map[wire.Text]string{
		"Café 日本 (live).mp3": "Café 日本 (live).mp3",
		"caf\xe9.txt":        "café.txt",
		"../../x":            "_.._.._x",
		`C:\Windows\x`:       "C__Windows_x",
		"/etc/passwd":        "_etc_passwd",
		"..":                 "unnamed",
		"":                   "unnamed",
		" .bashrc":           "_.bashrc",
		"-rf":                "_-rf",
		"CON":                "_CON",
		"com1 .tar.gz":       "_com1 .tar.gz",
		"nul. ":              "_nul",
		"console.txt":        "console.txt",
		"a\x00\x1b[2J\r\n":   "a__[2J__",
		"x\u202egpj.exe":     "x_gpj.exe",

		wire.Text(strings.Repeat("語", 200) + ".ogg"): strings.Repeat("語", 78) + ".ogg",
	} {
		if got := safeName(remote); got != want {
			t.Errorf("safeName(%q) = %q, not %q", string(remote), got, want)
		}
	}
}

func FuzzSafeName(f *testing.F) {
	f.Add("../.\x9b")
	f.Add("." + strings.Repeat("\xe9.", 200))
	f.Fuzz(func(t *testing.T, remote string) {
		name := safeName(wire.Text(remote))
		if !filepath.IsLocal(name) || filepath.Base(name) != name || name[0] == '.' || len(name) > maxName ||
			!utf8.ValidString(name) || wire.Text(name).Printable() != name {
			t.Errorf("%q became %q", remote, name)
		}
	})
}

func filled(t *testing.T, folder, text string) *File {
	f, err := Open(folder)
	if err != nil {
		t.Fatal(err)
	}
	f.SetSize(int64(len(text)))
	if err := f.Write([]byte(text), 0); err != nil {
		t.Fatal(err)
	}
	return f
}

func checkText(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); string(got) != want {
		t.Errorf("%s holds %q, not %q: %v", path, got, want, err)
	}
}

func TestPublishReplacesNothing(t *testing.T) {
	for name, parent := range map[string]string{"one file system": os.TempDir(), "two": "/dev/shm"} {
		t.Run(name, func(t *testing.T) {
			parts, err := os.MkdirTemp(parent, "filbert-test") //nolint:usetesting // it must be on another file system
			if err != nil {
				t.Skip(err)
			}
			defer os.RemoveAll(parts)
			dir, outside := t.TempDir(), filepath.Join(t.TempDir(), "outside")
			if err := os.Symlink(outside, filepath.Join(dir, "a (2).txt")); err != nil {
				t.Skip(err)
			}
			for _, step := range [][2]string{{"one", "a.txt"}, {"two", "a (3).txt"}, {"one", "a.txt"}, {"three", "a (4).txt"}, {"two", "a (3).txt"}} {
				f := filled(t, filepath.Join(parts, "key"), step[0])
				path, err := f.Publish(t.Context(), dir, "a.txt")
				if closeErr := f.Close(); err != nil || closeErr != nil || path != filepath.Join(dir, step[1]) {
					t.Fatalf("%q went to %s: %v, %v", step[0], path, err, closeErr)
				}
				checkText(t, path, step[0])
			}
			files, _ := os.ReadDir(dir)
			left, _ := os.ReadDir(parts)
			if _, err := os.Stat(outside); err == nil || len(files) != 4 || len(left) != 0 {
				t.Errorf("files %v, left over %v, behind the link: %v", files, left, err)
			}
		})
	}
}

func TestStartingOverSparesAFilePublishedBeforeAKill(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "key")
	f := filled(t, folder, "first")
	path, err := f.Publish(t.Context(), t.TempDir(), "a")
	if err != nil {
		t.Fatal(err)
	}
	f.data.Close()
	f.lock.Close()
	if f, err = Open(folder); err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	if _, have := f.State(); have.Len() != 5 {
		t.Errorf("has %v", have)
	}
	if err := f.Reset(5); err != nil {
		t.Fatal(err)
	}
	if err := f.Write([]byte("other"), 0); err != nil {
		t.Fatal(err)
	}
	checkText(t, path, "first")
}
