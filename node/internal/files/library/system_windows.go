package library

import (
	"io/fs"
	"syscall"
)

// Each watched folder takes a buffer of 64 KiB.
const watchBudget = 1024

func watchCost(string) int { return 1 }

func changeTime(fs.FileInfo) int64 { return 0 }

func markedHidden(info fs.FileInfo) bool {
	data, ok := info.Sys().(*syscall.Win32FileAttributeData)
	return ok && data.FileAttributes&(syscall.FILE_ATTRIBUTE_HIDDEN|syscall.FILE_ATTRIBUTE_SYSTEM) != 0
}
