//go:build !linux && !darwin && !windows

package library

import "io/fs"

// Shares are polled, not watched.
const watchBudget = 0

func watchCost(string) int { return 1 }

func changeTime(fs.FileInfo) int64 { return 0 }

func markedHidden(fs.FileInfo) bool { return false }
