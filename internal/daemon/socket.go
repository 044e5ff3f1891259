package daemon

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

// listen makes the API's socket, which only its owner and group can use.
func listen(path string) (net.Listener, error) {
	if longest := len(syscall.RawSockaddrUnix{}.Path) - 1; len(path) > longest {
		return nil, fmt.Errorf("socket %s: the path is longer than %d bytes; choose a shorter one with --socket", path, longest)
	}
	if strings.Contains(path, "://") {
		return nil, fmt.Errorf("socket %s: that is no path; unset SINEW_SOCKET or give --socket a path, and use --listen for TCP", path)
	}
	if path[0] == '@' {
		return nil, fmt.Errorf("socket %s: anyone could use an abstract socket; give a path with --socket", path)
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o750); err != nil {
		return nil, fmt.Errorf("socket %s: %w; choose another place with --socket", path, err)
	}
	if err := removeStale(path); err != nil {
		return nil, err
	}
	// With a chmod afterwards, the socket would be open to all for a moment.
	previous := syscall.Umask(0o117)
	listener, err := net.Listen("unix", path)
	syscall.Umask(previous)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another place with --socket", err)
	}
	return listener, nil
}

// removeStale clears what a killed daemon left behind, and nothing else.
func removeStale(path string) error {
	info, err := os.Lstat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case info.Mode().Type() != fs.ModeSocket:
		return fmt.Errorf("socket %s: a file that is no socket is in the way; move it, or choose another place with --socket", path)
	}
	conn, err := net.DialTimeout("unix", path, time.Second)
	if err == nil {
		conn.Close()
	}
	if !errors.Is(err, syscall.ECONNREFUSED) {
		return fmt.Errorf("socket %s: another daemon is using it; stop that one, or choose another place with --socket", path)
	}
	return os.Remove(path)
}
