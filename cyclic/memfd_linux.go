package cyclic

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// The file starts with a directory: the magic, the number of entries, and an entry (name, kind,
// size) for each region. The regions follow in the same order, each on pages of its own. The
// directory is never mapped, so its unused part costs nothing even under mlockall.
const (
	directoryMagic = "cyclic01"
	countOffset    = 8
	entrySize      = maxNameLength + 16
	directorySize  = entrySize * (1 + maxRegions)

	directoryLockTimeout = 5 * time.Second
)

// directoryMu excludes goroutines from directories; a POSIX record lock excludes only processes.
var directoryMu sync.Mutex

var errDamagedDirectory = errors.New("the directory of regions is damaged; restart both processes")

// NewSharedMemory returns an empty Memory that another process can join: hand it [Memory.File]
// (in exec.Cmd.ExtraFiles) and call [OpenSharedMemory] there. The file cannot be shrunk, so
// neither process can make the other one fault.
func NewSharedMemory() (*Memory, error) {
	fd, err := unix.MemfdCreate("cyclic", unix.MFD_CLOEXEC|unix.MFD_ALLOW_SEALING)
	if err != nil {
		return nil, fmt.Errorf("create shared memory: %w", err)
	}
	file := os.NewFile(uintptr(fd), "cyclic")
	header := make([]byte, entrySize)
	copy(header, directoryMagic)
	if _, err = file.WriteAt(header, 0); err == nil {
		_, err = unix.FcntlInt(file.Fd(), unix.F_ADD_SEALS, unix.F_SEAL_SHRINK|unix.F_SEAL_SEAL)
	}
	if err != nil {
		file.Close()
		return nil, fmt.Errorf("create shared memory: %w", err)
	}
	return &Memory{file: file, regions: map[string]*region{}}, nil
}

// OpenSharedMemory joins the Memory behind file. On success the Memory owns the file.
func OpenSharedMemory(file *os.File) (*Memory, error) {
	const remedy = "pass the file of a memory made by NewSharedMemory"
	seals, err := unix.FcntlInt(file.Fd(), unix.F_GET_SEALS, 0)
	if err != nil || seals&unix.F_SEAL_SHRINK == 0 {
		return nil, fmt.Errorf("open shared memory: the file is not a memfd sealed against shrinking; %s", remedy)
	}
	magic := make([]byte, len(directoryMagic))
	if _, err := file.ReadAt(magic, 0); err != nil || string(magic) != directoryMagic {
		return nil, fmt.Errorf("open shared memory: the file starts with %q, not %q; %s", magic, directoryMagic, remedy)
	}
	unix.CloseOnExec(int(file.Fd()))
	return &Memory{file: file, regions: map[string]*region{}}, nil
}

// File returns the file behind a shared Memory, which still owns it, or nil on the heap.
func (m *Memory) File() *os.File { return m.file }

// Close unmaps the regions in this process. Nothing taken from the Memory may be used afterwards.
func (m *Memory) Close() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	regions := m.regions
	m.regions = nil
	if m.file == nil || regions == nil {
		return nil
	}
	var errs []error
	for _, r := range regions {
		errs = append(errs, unix.Munmap(r.data))
	}
	// Closing any descriptor of a file drops all of the process's record locks on it.
	directoryMu.Lock()
	defer directoryMu.Unlock()
	return errors.Join(append(errs, m.file.Close())...)
}

// mapRegion finds or adds a directory entry, and maps its pages, committed and faulted in.
func mapRegion(file *os.File, name string, s shape) ([]byte, error) {
	unlock, err := lockDirectory(file)
	if err != nil {
		return nil, err
	}
	defer unlock()

	entries, err := readDirectory(file)
	if err != nil {
		return nil, err
	}
	page := os.Getpagesize()
	offset, found := roundUp(directorySize, page), false
	for _, e := range entries {
		if found = e.name == name; found {
			if err := s.match(e.shape); err != nil {
				return nil, err
			}
			break
		}
		offset += roundUp(e.bytes(), page)
	}
	if !found && len(entries) == maxRegions {
		return nil, errTooManyRegions
	}

	// Committing the pages now turns a lack of memory into an error, not a SIGBUS in the cycle.
	fd, length := int(file.Fd()), roundUp(s.bytes(), page)
	for err = unix.EINTR; errors.Is(err, unix.EINTR); {
		err = unix.Fallocate(fd, 0, int64(offset), int64(length))
	}
	if err != nil {
		return nil, fmt.Errorf("commit %d bytes: %w", length, err)
	}
	if !found {
		if err := appendEntry(file, len(entries), entry{name, s}); err != nil {
			return nil, err
		}
	}
	data, err := unix.Mmap(fd, int64(offset), length, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED|unix.MAP_POPULATE)
	if err != nil {
		return nil, fmt.Errorf("map %d bytes: %w", length, err)
	}
	// MAP_POPULATE prepares only for reading where the MMU has no dirty bit. Linux 5.14 added this.
	_ = unix.Madvise(data, unix.MADV_POPULATE_WRITE)
	return data, nil
}

// lockDirectory takes a record lock, which the kernel drops if its holder dies.
func lockDirectory(file *os.File) (unlock func(), err error) {
	set := func(kind int16) error {
		return unix.FcntlFlock(file.Fd(), unix.F_SETLK, &unix.Flock_t{Type: kind, Len: 1})
	}
	directoryMu.Lock()
	for start := time.Now(); ; time.Sleep(100 * time.Microsecond) {
		if err = set(unix.F_WRLCK); err == nil {
			return func() { _ = set(unix.F_UNLCK); directoryMu.Unlock() }, nil
		}
		held := errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EACCES)
		if !held || time.Since(start) > directoryLockTimeout {
			directoryMu.Unlock()
			return nil, fmt.Errorf("lock the directory (is the other process stopped?): %w", err)
		}
	}
}

type entry struct {
	name string
	shape
}

func readDirectory(file *os.File) ([]entry, error) {
	var word [8]byte
	if _, err := file.ReadAt(word[:], countOffset); err != nil {
		return nil, fmt.Errorf("read the directory: %w", err)
	}
	count := binary.LittleEndian.Uint64(word[:])
	if count > maxRegions {
		return nil, errDamagedDirectory
	}
	raw := make([]byte, count*entrySize)
	if _, err := file.ReadAt(raw, entrySize); err != nil {
		return nil, errDamagedDirectory
	}
	entries := make([]entry, count)
	for i := range entries {
		b := raw[i*entrySize:]
		entries[i] = entry{string(bytes.TrimRight(b[:maxNameLength], "\x00")), shape{
			kind: regionKind(binary.LittleEndian.Uint32(b[maxNameLength:])),
			size: int(binary.LittleEndian.Uint64(b[maxNameLength+8:])),
		}}
		if !entries[i].valid() {
			return nil, errDamagedDirectory
		}
	}
	return entries, nil
}

// appendEntry writes the count last, so a process that dies halfway leaves the directory whole.
func appendEntry(file *os.File, index int, e entry) error {
	b := make([]byte, entrySize)
	copy(b, e.name)
	binary.LittleEndian.PutUint32(b[maxNameLength:], uint32(e.kind))
	binary.LittleEndian.PutUint64(b[maxNameLength+8:], uint64(e.size))
	_, err := file.WriteAt(b, int64(entrySize*(1+index)))
	if err == nil {
		_, err = file.WriteAt(binary.LittleEndian.AppendUint64(nil, uint64(index+1)), countOffset)
	}
	if err != nil {
		return fmt.Errorf("write the directory: %w", err)
	}
	return nil
}
