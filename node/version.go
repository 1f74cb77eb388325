package node

import (
	"runtime/debug"
	"strings"
)

// version is set by the linker in packaged builds.
var version string

// Version returns the release that this program was built from, or "dev".
func Version() string {
	if version != "" {
		return strings.TrimPrefix(version, "v")
	}
	if info, ok := debug.ReadBuildInfo(); ok && strings.HasSuffix(info.Main.Path, "/filbert") && strings.HasPrefix(info.Main.Version, "v") {
		return info.Main.Version[1:]
	}
	return "dev"
}

func userAgent() string { return "Filbert/" + Version() }
