package drive

import "golang.org/x/sys/unix"

// isMountRoot knows a bind mount too, which may have the device of the folder above it.
func isMountRoot(path string) bool {
	var stat unix.Statx_t
	return unix.Statx(unix.AT_FDCWD, path, 0, 0, &stat) == nil && stat.Attributes&unix.STATX_ATTR_MOUNT_ROOT != 0
}
