//go:build linux

package interop

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"syscall"
	"testing"
	"time"
)

var (
	binary   = flag.String("filbert", "", "the binary to try; without it everything is skipped")
	duration = flag.Duration("duration", roundTime, "how long searches and downloads go on")
	logDir   = flag.String("logs", "", "a folder in which to keep the log of every program")
	enclosed = flag.Bool("enclosed", false, "set by the test itself, once it is in its network namespace")
)

// TestMain runs the tests again in a new network namespace. That has no name, so it ends with them.
func TestMain(m *testing.M) {
	if flag.Parse(); *binary == "" || *enclosed || os.Getuid() != 0 {
		os.Exit(m.Run())
	}
	runtime.LockOSThread() // the child dies with this thread
	again := exec.Command("/proc/self/exe", append(os.Args[1:], "-enclosed")...)
	again.Stdout, again.Stderr = os.Stdout, os.Stderr
	again.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Pdeathsig: syscall.SIGKILL}
	if err := again.Run(); err != nil {
		if exit := new(exec.ExitError); !errors.As(err, &exit) {
			fmt.Fprintln(os.Stderr, "making a network namespace:", err)
		}
		os.Exit(1)
	}
}

// within reports whether a condition came to hold in time.
func within(patience time.Duration, holds func() bool) bool {
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(100 * time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
	}
	return true
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
