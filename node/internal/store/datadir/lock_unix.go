//go:build unix

package datadir

import (
	"os"

	"golang.org/x/sys/unix"
)

const (
	errHeld     = unix.EWOULDBLOCK
	errFull     = unix.ENOSPC
	errQuota    = unix.EDQUOT
	errReadOnly = unix.EROFS
)

func lock(f *os.File) error { return unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB) }
