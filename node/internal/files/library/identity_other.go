//go:build !linux && !darwin

package library

import (
	"io/fs"
	"os"
)

// With no change time, an identity would prove nothing.
func keepsIdentities(*os.File) bool { return false }

func identityOf(fs.FileInfo) identity { return identity{} }

func soleName(fs.FileInfo) bool { return false }
