//go:build linux

package trials

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
)

// volume is a small tmpfs in a mount namespace of its own, which ends with the test.
type volume struct {
	t      *testing.T
	path   string   // inside the namespace
	enter  []string // the wrapper that leads there
	holder int      // the process that keeps the namespace
}

func newVolume(t *testing.T, size string) *volume {
	holder := exec.Command("cat")
	holder.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS} // which also makes its mounts private
	input := must(holder.StdinPipe())
	if err := holder.Start(); errors.Is(err, os.ErrPermission) {
		t.Skip("a mount namespace takes root:", err)
	} else if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		input.Close()
		_ = holder.Wait() // it has nothing to tell
	})
	v := &volume{t: t, path: t.TempDir(), holder: holder.Process.Pid}
	v.enter = []string{"nsenter", "--mount", fmt.Sprint("--target=", v.holder)}
	v.run("mount", "-t", "tmpfs", "-o", "size="+size, "tmpfs", v.path)
	return v
}

func (v *volume) run(command ...string) {
	v.t.Helper()
	if out, err := exec.Command(v.enter[0], append(v.enter[1:], command...)...).CombinedOutput(); err != nil {
		v.t.Fatalf("%v: %v: %s", command, err, out)
	}
}

// outside returns where the test finds a path of the namespace.
func (v *volume) outside(path string) string { return fmt.Sprintf("/proc/%d/root%s", v.holder, path) }

func (v *volume) ballast() string { return v.outside(filepath.Join(v.path, "ballast")) }

func (v *volume) fill() {
	ballast := must(os.OpenFile(v.ballast(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600))
	defer ballast.Close()
	for block := make([]byte, 64<<10); ; {
		if _, err := ballast.Write(block); errors.Is(err, syscall.ENOSPC) {
			return
		} else if err != nil {
			v.t.Fatal(err)
		}
	}
}

func (v *volume) free() {
	if err := os.Remove(v.ballast()); err != nil {
		v.t.Fatal(err)
	}
}

// protect lays a read-only mount over the volume. A remount is refused while a file is open for writing.
func (v *volume) protect() { v.run("mount", "--bind", "-o", "ro", v.path, v.path) }

func (v *volume) unprotect() { v.run("mount", "-o", "remount,bind,rw", v.path) }
