//go:build unix

package drive

import (
	"io/fs"
	"syscall"
)

func device(info fs.FileInfo) uint64 { return uint64(info.Sys().(*syscall.Stat_t).Dev) } //nolint:unconvert // its type varies

func inode(info fs.FileInfo) uint64 { return info.Sys().(*syscall.Stat_t).Ino }
