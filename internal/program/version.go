package program

import "runtime/debug"

// version is set by the Makefile.
var version string

// Version is that of Sinew, also in a daemon that a user's own module builds.
func Version() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, module := range append(info.Deps, &info.Main) {
			if module.Path == "github.com/sinew-rt/sinew" && module.Version != "" {
				return module.Version
			}
		}
	}
	return "(devel)"
}
