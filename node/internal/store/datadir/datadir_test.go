package datadir

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func save(t *testing.T, path, text string) {
	t.Helper()
	if err := WriteFile(path, []byte(text)); err != nil {
		t.Fatal(err)
	}
}

func names(folder string) (list []string) {
	for _, entry := range must(os.ReadDir(folder)) {
		list = append(list, entry.Name())
	}
	return list
}

func TestOneHolderAtATime(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new", "folder")
	first := must(Open(path))
	if got := string(must(os.ReadFile(first.Path("format")))); got != "1\n" {
		t.Errorf("format file holds %q", got)
	}
	if _, err := Open(path); !errors.Is(err, ErrLocked) {
		t.Errorf("second Open: %v", err)
	}
	first.Close()
	must(Open(path)).Close()
	if err := first.Claim(); !errors.Is(err, errReleased) {
		t.Errorf("a claim after Close: %v", err)
	}
}

func TestNewerFormatIsLeftUntouched(t *testing.T) {
	path := t.TempDir()
	save(t, filepath.Join(path, "format"), "\uFEFF3\r\n")
	if _, err := Open(path); !errors.Is(err, ErrNewerFormat) || len(names(path)) != 1 {
		t.Errorf("got %v and files %v", err, names(path))
	}
}

func TestUnusableFolderIsNotCalledLocked(t *testing.T) {
	file := filepath.Join(t.TempDir(), "file")
	save(t, file, "")
	if _, err := Open(file); err == nil || errors.Is(err, ErrLocked) || errors.Is(err, ErrNewerFormat) {
		t.Errorf("got %v", err)
	}
}

func TestDamagedFilesAreAllKept(t *testing.T) {
	path := t.TempDir()
	damage := []string{"", "rubbish", "\x00\x00"}
	var kept []string
	for _, text := range damage {
		save(t, filepath.Join(path, "format"), text)
		dir := must(Open(path))
		kept = append(kept, dir.DamagedFormat)
		dir.Close()
	}
	for i, text := range damage {
		if got := string(must(os.ReadFile(kept[i]))); got != text {
			t.Errorf("%s holds %q, want %q", kept[i], got, text)
		}
	}
}

func TestFailedWriteLeavesNothing(t *testing.T) {
	taken := t.TempDir()
	path := filepath.Dir(taken)
	if err := WriteFile(taken, nil); err == nil || len(names(path)) != 1 {
		t.Errorf("got %v and files %v", err, names(path))
	}
}

func TestKilledHolderLeavesWholeFilesAndNoLock(t *testing.T) {
	const variable, size = "FILBERT_TEST_HOLD", 1 << 20
	if path := os.Getenv(variable); path != "" {
		dir := must(Open(path))
		defer dir.Close()
		for i := range 1000 {
			save(t, dir.Path("state"), string(bytes.Repeat([]byte{byte(i)}, size)))
			fmt.Println("saved")
		}
		return
	}
	path := t.TempDir()
	holder := exec.CommandContext(t.Context(), must(os.Executable()), "-test.run", t.Name())
	holder.Env = append(os.Environ(), variable+"="+path)
	progress := bufio.NewReader(must(holder.StdoutPipe()))
	if err := holder.Start(); err != nil {
		t.Fatal(err)
	}
	must(progress.ReadString('\n'))
	if _, err := Open(path); !errors.Is(err, ErrLocked) {
		t.Errorf("Open while held: %v", err)
	}
	if holder.Process.Kill() != nil || holder.Wait() == nil {
		t.Fatal("the holder was not killed")
	}
	save(t, filepath.Join(path, ".other"+draftSuffix), "half")

	dir := must(Open(path))
	defer dir.Close()
	if got := names(path); !slices.Equal(got, []string{"format", "lock", "state"}) {
		t.Errorf("files: %v", got)
	}
	if state := must(os.ReadFile(dir.Path("state"))); bytes.Count(state, state[:1]) != size {
		t.Error("the state file is torn")
	}
}

// unclaimable returns a folder in which, even for root, no lock file can be made until mend is called.
func unclaimable(t *testing.T) (dir *Dir, mend func()) {
	path, target := filepath.Join(t.TempDir(), "link"), filepath.Join(t.TempDir(), "absent")
	if err := os.Symlink(target, path); err != nil {
		t.Skip("no links here:", err)
	}
	dir = must(Open(path))
	t.Cleanup(func() { dir.Close() })
	if dir.Claim() == nil {
		t.Fatal("it was claimed")
	}
	return dir, func() { must(0, os.Mkdir(target, 0o700)) }
}

func TestFolderIsClaimedOnceItCanBe(t *testing.T) {
	dir, mend := unclaimable(t)
	mend()
	file := StateFile{Path: dir.Path("state"), Claim: dir.Claim}
	if err := file.Save(nil); err != nil || !slices.Equal(names(dir.path), []string{"format", "lock", "state"}) {
		t.Errorf("got %v and files %v", err, names(dir.path))
	}
	if _, err := Open(dir.path); !errors.Is(err, ErrLocked) {
		t.Errorf("second Open: %v", err)
	}
}

func TestStateThatAppearsLaterIsNotReplaced(t *testing.T) {
	dir, mend := unclaimable(t)
	mend()
	must(Open(dir.path)).Close()
	save(t, dir.Path("state"), "theirs")
	file := StateFile{Path: dir.Path("state"), Claim: dir.Claim}
	if err := file.Save([]byte("ours")); !errors.Is(err, ErrLocked) || string(must(os.ReadFile(file.Path))) != "theirs" {
		t.Errorf("got %v", err)
	}
}

func TestDamagedFileThatCouldNotBeSetAsideIsNotReplaced(t *testing.T) {
	file := StateFile{Path: filepath.Join(t.TempDir(), "state"), damaged: true}
	save(t, file.Path, "damaged")
	if err := file.Save([]byte("new")); err != nil || string(must(os.ReadFile(file.Path+".damaged"))) != "damaged" {
		t.Errorf("got %v", err)
	}
}
