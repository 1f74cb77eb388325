//go:build !linux

package relay

import "time"

const manyLoopbackAddresses = false

// Another process's CPU time and memory are read on Linux only.

func cpuTime(int) time.Duration { return 0 }
func residentBytes(int) int     { return 0 }
