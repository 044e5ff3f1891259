package bustool

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/ethercat"
)

// Listen captures the EtherCAT frames that pass an interface in either direction. It sends nothing and keeps
// no master out, so it also sees a daemon's first frames, or those of another program.
func Listen(ctx context.Context, name string, request *sinewv1.CaptureRequest, send func(*sinewv1.CaptureResponse) error) error {
	l, err := listen(name)
	if errors.Is(err, unix.EPERM) {
		return fmt.Errorf("interface %q: a raw socket needs CAP_NET_RAW: run as root or grant it: %w", name, err)
	} else if err != nil {
		return fmt.Errorf("interface %q: %w", name, err)
	}
	defer unix.Close(l.fd)
	return pump(ctx, l, request.Duration, send)
}

type listener struct {
	fd       int
	lost     uint64
	buf, oob []byte
}

var (
	keepEtherCAT = []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_H | unix.BPF_ABS, K: 12},
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.ETH_P_ETHERCAT, Jf: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: 0xFFFF},
		{Code: unix.BPF_RET | unix.BPF_K},
	}
	keepNothing = keepEtherCAT[3:]
)

func listen(name string) (*listener, error) {
	nic, err := net.InterfaceByName(name)
	if err != nil {
		return nil, ethercat.ErrNoInterface
	}
	if nic.Flags&net.FlagUp == 0 {
		return nil, ethercat.ErrInterfaceDown
	}
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	l := &listener{fd: fd, buf: make([]byte, 0xFFFF), oob: make([]byte, 64)}
	const bufferSize = 8 << 20
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, bufferSize) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, bufferSize) // a smaller one shows as dropped frames
	}
	// Only a socket for every protocol is shown the outgoing frames.
	everyProtocol := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	err = errors.Join(
		l.filter(keepEtherCAT),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1),
		unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: everyProtocol, Ifindex: nic.Index}),
	)
	if err != nil {
		unix.Close(fd)
		return nil, err
	}
	return l, nil
}

func (l *listener) filter(program []unix.SockFilter) error {
	return unix.SetsockoptSockFprog(l.fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(program)), Filter: &program[0]})
}

func (l *listener) stop() error { return l.filter(keepNothing) }

func (l *listener) dropped() uint64 {
	// Reading the counters clears them.
	if stats, err := unix.GetsockoptTpacketStats(l.fd, unix.SOL_PACKET, unix.PACKET_STATISTICS); err == nil {
		l.lost += uint64(stats.Drops)
	}
	return l.lost
}

func (l *listener) next() *sinewv1.CapturedFrame {
	n, oobSize, _, _, err := unix.Recvmsg(l.fd, l.buf, l.oob, 0)
	if err != nil {
		return nil
	}
	at := time.Now()
	if _, stamp, _, err := unix.ParseOneSocketControlMessage(l.oob[:oobSize]); err == nil && len(stamp) == 16 {
		at = time.Unix(int64(binary.NativeEndian.Uint64(stamp)), int64(binary.NativeEndian.Uint64(stamp[8:])))
	}
	return &sinewv1.CapturedFrame{UnixNanoseconds: at.UnixNano(), Data: slices.Clone(l.buf[:n])}
}
