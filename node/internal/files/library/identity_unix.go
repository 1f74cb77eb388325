//go:build linux || darwin

package library

import (
	"io/fs"
	"syscall"
)

func identityOf(info fs.FileInfo) identity {
	stat := info.Sys().(*syscall.Stat_t)
	return identity{uint64(stat.Dev), stat.Ino} //nolint:unconvert // its type varies
}

// soleName reports whether a file cannot be written under another name, unseen.
func soleName(info fs.FileInfo) bool { return info.Sys().(*syscall.Stat_t).Nlink == 1 }
