package library

import (
	"io/fs"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// kqueue takes a descriptor for every file in a watched folder, and the links need theirs.
const watchBudget = 4096

func watchCost(folder string) int {
	entries, _ := os.ReadDir(folder)
	return 1 + len(entries)
}

func changeTime(info fs.FileInfo) int64 { return info.Sys().(*syscall.Stat_t).Ctimespec.Nano() }

func markedHidden(info fs.FileInfo) bool {
	return info.Sys().(*syscall.Stat_t).Flags&unix.UF_HIDDEN != 0
}

// keepsIdentities is false for file systems that may number their files anew at each mount.
func keepsIdentities(folder *os.File) bool {
	var stat unix.Statfs_t
	if unix.Fstatfs(int(folder.Fd()), &stat) != nil {
		return false
	}
	kind := unix.ByteSliceToString(stat.Fstypename[:])
	return kind == "apfs" || kind == "hfs" || kind == "nfs"
}
