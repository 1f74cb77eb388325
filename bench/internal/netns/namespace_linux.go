package netns

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

const threadNamespace = "/proc/thread-self/ns/net"

func create() (n Namespace, err error) {
	err = onMovedThread(
		func() error { return unix.Unshare(unix.CLONE_NEWNET) },
		func() (err error) {
			n.file, err = os.Open(threadNamespace)
			return err
		})
	if err != nil {
		return n, fmt.Errorf("%w: it takes root: %w", ErrUnavailable, err)
	}
	return n, nil
}

// Enter has the sockets and processes that do makes, on its own goroutine, belong to the namespace.
func (n Namespace) Enter(do func() error) error { return onMovedThread(n.join, do) }

func (n Namespace) join() error { return unix.Setns(int(n.file.Fd()), unix.CLONE_NEWNET) }

// onMovedThread puts the thread back where it was. Letting it end would kill the processes that it started.
func onMovedThread(move, do func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	home, err := os.Open(threadNamespace)
	if err != nil {
		return err
	}
	defer home.Close()
	if err := move(); err != nil {
		return err
	}
	defer func() {
		if err := (Namespace{home}).join(); err != nil {
			panic(fmt.Errorf("a thread cannot return to its network namespace: %w", err))
		}
	}()
	return do()
}

func dieWithUs(command *exec.Cmd) {
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
}
