package external

import (
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"golang.org/x/sys/unix"

	"github.com/sinew-rt/sinew/internal/segment"
)

// allSeals leave the mappings that exist as the only way to change a file. The seal against future
// writes also forbids punching holes, which would make the core fault pages in.
const allSeals = unix.F_SEAL_SHRINK | unix.F_SEAL_GROW | unix.F_SEAL_FUTURE_WRITE | unix.F_SEAL_SEAL

// files are the segments of one attachment. Each is sealed once its writer has mapped it, and before
// its reader gets it.
type files struct{ in, out int }

func newFiles(layout segment.Layout) (files, error) {
	in, errIn := newFile("sinew-inputs", segment.Size(layout.Inputs))
	out, errOut := newFile("sinew-outputs", segment.Size(layout.Outputs))
	f := files{in, out}
	if err := errors.Join(errIn, errOut); err != nil {
		f.close()
		return f, fmt.Errorf("cannot make shared memory: %w", err)
	}
	return f, nil
}

func newFile(name string, size int) (int, error) {
	file, err := unix.MemfdCreate(name, unix.MFD_CLOEXEC|unix.MFD_ALLOW_SEALING)
	if err != nil {
		return -1, err
	}
	if err = unix.Ftruncate(file, int64(size)); err == nil {
		_, err = unix.FcntlInt(uintptr(file), unix.F_ADD_SEALS, unix.F_SEAL_SHRINK|unix.F_SEAL_GROW)
	}
	return file, err
}

func (f files) close() {
	unix.Close(f.in)
	unix.Close(f.out)
}

// seal commits the pages last, when no hole can be made in them any more.
func seal(file int) error {
	var stat unix.Stat_t
	_, err := unix.FcntlInt(uintptr(file), unix.F_ADD_SEALS, allSeals)
	if err == nil {
		err = unix.Fstat(file, &stat)
	}
	if err == nil {
		for err = unix.EINTR; errors.Is(err, unix.EINTR); {
			err = unix.Fallocate(file, 0, 0, stat.Size)
		}
	}
	if err != nil {
		return fmt.Errorf("cannot seal the ports' memory (%w); a program must leave the seals alone, and Linux must be 5.1 or later", err)
	}
	return nil
}

func (f files) lendOutputs(conn *net.UnixConn) error {
	var reply [1]byte
	_, _, err := conn.WriteMsgUnix([]byte("HTTP/1.0 200 OK\r\n\r\n"), unix.UnixRights(f.out), nil)
	if err == nil {
		_, err = io.ReadFull(conn, reply[:])
	}
	if err != nil || reply[0] != segment.Mapped {
		return errors.New("the program did not confirm that it has mapped its outputs")
	}
	return seal(f.out)
}

func (f files) lendInputs(conn *net.UnixConn) error {
	if err := errors.Join(seal(f.in), conn.SetDeadline(time.Time{})); err != nil {
		return err
	}
	_, _, err := conn.WriteMsgUnix([]byte{segment.Attached}, unix.UnixRights(f.in), nil)
	return err
}
