//go:build !linux

package drive

func isMountRoot(string) bool { return false }
