package recording

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/sinew-rt/sinew/internal/statefile"
)

// Store is a folder of flight recordings that stays within a quota.
type Store struct {
	Dir string

	mu sync.Mutex
}

const storePrefix, storeSuffix = "flight-", ".mcap"

// Path returns the file for a failure.
func (s *Store) Path(unit string, at time.Time) string {
	unit = notIdentifier.ReplaceAllString(unit, "_")
	return filepath.Join(s.Dir, fmt.Sprintf("%s%s-%.64s%s", storePrefix, at.UTC().Format("20060102T150405.000Z"), unit, storeSuffix))
}

// Save makes room within the quota of bytes, oldest first, and writes or replaces a recording. The file is whole or absent at any moment.
func (s *Store) Save(path string, header *Header, entries []*Entry, quota int64) error {
	var data bytes.Buffer
	w, err := NewWriter(&data, header)
	for i := 0; i < len(entries) && err == nil; i++ {
		err = w.Write(entries[i])
	}
	if err == nil {
		err = w.Close()
	}
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.makeRoom(int64(data.Len()), quota, filepath.Base(path)); err != nil {
		return err
	}
	partial := path + ".partial"
	f, err := os.OpenFile(partial, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o644)
	if err != nil {
		return err
	}
	defer os.Remove(partial)
	_, err = f.Write(data.Bytes())
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := os.Rename(partial, path); err != nil {
		return err
	}
	return statefile.SyncDir(s.Dir)
}

// makeRoom touches only files that the store could have written, so a recording that is renamed stays.
func (s *Store) makeRoom(need, quota int64, replaced string) error {
	if need > quota {
		return fmt.Errorf("it takes %d bytes, and the quota is %d", need, quota)
	}
	if err := os.MkdirAll(s.Dir, 0o755); err != nil {
		return err
	}
	listing, err := os.ReadDir(s.Dir)
	if err != nil {
		return err
	}
	var files []fs.FileInfo
	for _, item := range listing {
		name := strings.TrimSuffix(item.Name(), ".partial")
		if info, err := item.Info(); err == nil && info.Mode().IsRegular() && name != replaced && strings.HasPrefix(name, storePrefix) && strings.HasSuffix(name, storeSuffix) {
			files, need = append(files, info), need+info.Size()
		}
	}
	slices.SortStableFunc(files, func(a, b fs.FileInfo) int { return a.ModTime().Compare(b.ModTime()) })
	for ; need > quota; need, files = need-files[0].Size(), files[1:] {
		if err := os.Remove(filepath.Join(s.Dir, files[0].Name())); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}
