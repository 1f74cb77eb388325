package library

import (
	"io/fs"
	"math"
	"syscall"
)

// The kernel has its own limit, fs.inotify.max_user_watches.
const watchBudget = math.MaxInt

func watchCost(string) int { return 1 }

func changeTime(info fs.FileInfo) int64 { return info.Sys().(*syscall.Stat_t).Ctim.Nano() }

func markedHidden(fs.FileInfo) bool { return false }
