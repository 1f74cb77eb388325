package main

import (
	"os"
	"path/filepath"
	"runtime"
)

// defaultDataDir returns Filbert's place in the user's state folder, or "" if the user has no home.
func defaultDataDir() string {
	base := os.Getenv("XDG_STATE_HOME")
	switch home, _ := os.UserHomeDir(); {
	case filepath.IsAbs(base):
	case runtime.GOOS == "windows":
		base = os.Getenv("LocalAppData")
	case home == "":
		base = ""
	case runtime.GOOS == "darwin":
		base = filepath.Join(home, "Library", "Application Support")
	default:
		base = filepath.Join(home, ".local", "state")
	}
	if base == "" {
		return ""
	}
	return filepath.Join(base, "filbert")
}
