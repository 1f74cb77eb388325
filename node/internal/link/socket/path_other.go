//go:build !linux && !darwin && !windows

package socket

func read(uintptr) Reading { return Reading{} }
