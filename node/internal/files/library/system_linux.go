package library

import (
	"io/fs"
	"math"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// The kernel has its own limit, fs.inotify.max_user_watches.
const watchBudget = math.MaxInt

func watchCost(string) int { return 1 }

func changeTime(info fs.FileInfo) int64 { return info.Sys().(*syscall.Stat_t).Ctim.Nano() }

func markedHidden(fs.FileInfo) bool { return false }

// keepsIdentities is false for file systems that may number their files anew at each mount.
func keepsIdentities(folder *os.File) bool {
	var stat unix.Statfs_t
	if unix.Fstatfs(int(folder.Fd()), &stat) != nil {
		return false
	}
	kind := uint32(stat.Type)
	return kind != unix.MSDOS_SUPER_MAGIC && kind != unix.EXFAT_SUPER_MAGIC && kind != unix.FUSE_SUPER_MAGIC
}
