// Package endpoint is what a daemon and its clients agree on about where it is.
package endpoint

import (
	"os"
	"path/filepath"
)

// ServerName is a name that every daemon's certificate has, whatever its host is called.
const ServerName = "sinew"

// SystemSocket is where the systemd service listens.
const SystemSocket = "/run/sinew/sinew.sock"

// UserSocket is where a daemon that an ordinary user started listens by default, or "" if the
// user has no folder for it.
func UserSocket() string {
	if dir := os.Getenv("XDG_RUNTIME_DIR"); dir != "" {
		return filepath.Join(dir, "sinew.sock")
	}
	if dir, err := os.UserCacheDir(); err == nil {
		return filepath.Join(dir, "sinew", "sinew.sock")
	}
	return ""
}

// Default is the daemon that an empty address means. It prefers the user's own, so that trying
// a simulation cannot move the real robot.
func Default() string {
	if address := os.Getenv("SINEW_SOCKET"); address != "" {
		return address
	}
	if _, err := os.Stat(UserSocket()); err == nil {
		return UserSocket()
	}
	return SystemSocket
}
