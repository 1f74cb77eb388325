package relay

import (
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// All of 127/8 is this machine, so each link can have an address of its own.
const manyLoopbackAddresses = true

// cpuTime returns the user and system time of a process, or 0.
func cpuTime(pid int) time.Duration {
	var spent unix.Timespec
	clock := int32(^pid<<3 | 2) // as clock_getcpuclockid makes it
	if pid == 0 || unix.ClockGettime(clock, &spent) != nil {
		return 0
	}
	return time.Duration(spent.Nano())
}

// residentBytes returns the resident memory of a process, or 0.
func residentBytes(pid int) int {
	var size, resident int
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/statm", pid))
	_, _ = fmt.Sscan(string(text), &size, &resident)
	return resident * os.Getpagesize()
}
