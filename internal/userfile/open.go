// Package userfile opens the files that users name, and reads text however it was saved.
// docs/files.md says what is accepted.
package userfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"
)

// Open opens an ordinary file, or a pipe that something writes to, such as a shell's <(...).
// It refuses folders and devices, and does not wait for a pipe to get a writer.
func Open(path string) (io.ReadCloser, error) {
	// Even opening a device can have effects: it arms a watchdog.
	info, err := os.Stat(path)
	if err == nil && info.Mode().Type() != fs.ModeNamedPipe {
		if err := ordinary(path, info); err != nil {
			return nil, err
		}
	}
	f, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	if info == nil || info.Mode().IsRegular() {
		return f, nil
	}
	pipe := bufio.NewReader(f)
	if _, err := pipe.Peek(1); err != nil {
		f.Close()
		if errors.Is(err, io.EOF) {
			err = fmt.Errorf("%s is a pipe that nothing writes to; start the writer first, or name a file", path)
		}
		return nil, err
	}
	return struct {
		io.Reader
		io.Closer
	}{pipe, f}, nil
}

// CheckOrdinary refuses all but an ordinary file, for one that must read the same a second time.
func CheckOrdinary(path string) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	return ordinary(path, info)
}

func ordinary(path string, info fs.FileInfo) error {
	switch mode := info.Mode(); {
	case mode.IsRegular():
		return nil
	case mode.IsDir():
		return fmt.Errorf("%s is a folder; name a file", path)
	case mode&fs.ModeDevice != 0:
		return fmt.Errorf("%s is a device; name a file", path)
	}
	return fmt.Errorf("%s is a pipe or a socket; name an ordinary file", path)
}

// Read returns the bytes of what Open accepts. It refuses more than limit without reading them all.
func Read(path string, limit int) ([]byte, error) {
	f, err := Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	tooLarge := fmt.Errorf("%s is larger than the limit of %s; check that it is the right file", path, size(limit))
	if info, err := os.Stat(path); err == nil && info.Size() > int64(limit) {
		return nil, tooLarge
	}
	data, err := io.ReadAll(io.LimitReader(f, int64(limit)+1))
	if len(data) > limit {
		return nil, tooLarge
	}
	return data, err
}

// ReadOrdinary is Read, but refuses a pipe too.
func ReadOrdinary(path string, limit int) ([]byte, error) {
	if err := CheckOrdinary(path); err != nil {
		return nil, err
	}
	return Read(path, limit)
}

func size(bytes int) string {
	if bytes%(1<<20) == 0 {
		return fmt.Sprint(bytes>>20, " MiB")
	}
	return fmt.Sprint(bytes>>10, " KiB")
}
