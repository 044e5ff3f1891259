package bridge

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"syscall"

	"github.com/sinew-rt/sinew/internal/userfile"
)

// Key is the secret that all hosts share.
type Key [32]byte

// CreateKey writes a new key to a file that only its owner can read. It replaces no file.
func CreateKey(path string) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists; to replace the key, remove that file first, and copy the new one to every host", path)
	} else if err != nil {
		return err
	}
	var key Key
	rand.Read(key[:])
	_, err = fmt.Fprintf(f, "%x\n", key[:])
	if err = errors.Join(err, f.Sync(), f.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}

// LoadKey reads a key, and refuses one that other users could have read or changed.
func LoadKey(path string) (key Key, err error) {
	f, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0) // a FIFO must not hang the start
	if errors.Is(err, fs.ErrNotExist) {
		return key, fmt.Errorf("there is no key at %s; copy it from another host, or make the first with \"sinewctl system key %[1]s\"", path)
	} else if err != nil {
		return key, fmt.Errorf("cannot read the hosts' key: %w; give the file to the daemon's user", err)
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return key, err
	}
	notKey := fmt.Errorf("%s is not a key, which is 64 hexadecimal digits; make one with \"sinewctl system key\"", path)
	if !info.Mode().IsRegular() {
		return key, notKey
	}
	if info.Mode().Perm()&0o077 != 0 {
		return key, fmt.Errorf("the key %s is open to other users (mode %04o), and whoever has it can move the robot; run \"chmod 600 %[1]s\"", path, info.Mode().Perm())
	}
	text, err := io.ReadAll(io.LimitReader(f, 1024))
	if err != nil {
		return key, err
	}
	raw, err := hex.DecodeString(strings.TrimSpace(userfile.Text(text)))
	if err != nil || len(raw) != len(key) || Key(raw) == (Key{}) {
		return key, notKey
	}
	return Key(raw), nil
}
