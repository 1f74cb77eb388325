package drive

import "io/fs"

// An unplugged drive takes its letter with it, and so its paths.
func device(fs.FileInfo) uint64 { return 0 }

func inode(fs.FileInfo) uint64 { return 0 }
