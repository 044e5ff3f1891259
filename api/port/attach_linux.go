package port

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"time"

	"golang.org/x/sys/unix"

	"github.com/sinew-rt/sinew/internal/endpoint"
	"github.com/sinew-rt/sinew/internal/segment"
)

const (
	attachTimeout = 30 * time.Second
	maxReply      = 64 << 10
)

// Init attaches the block to the daemon at a socket's path, anew if it was attached. An empty path
// is looked up as sinewctl does. If the config has other ports, the error shows both layouts.
func (b *Block) Init(socket string) error {
	b.Close()
	if socket == "" {
		socket = endpoint.Default()
	}
	conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: socket})
	if errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("%w; join the group that owns the socket", err)
	} else if err != nil {
		return fmt.Errorf("%w; start sinewd, or name its socket in SINEW_SOCKET", err)
	}
	b.conn = conn
	if err := b.handshake(); err != nil {
		b.Close()
		return fmt.Errorf("cannot attach: %w", err)
	}
	b.received, b.sent = segment.NewSample(b.layout.Inputs), segment.NewSample(b.layout.Outputs)
	b.seen, b.Tick, b.Time, b.Period = 0, -1, 0, b.in.Period()
	return nil
}

// Close detaches the block, whose outputs then become invalid.
func (b *Block) Close() {
	if b.conn != nil {
		b.conn.Close()
	}
	for _, mapped := range []segment.Channel{b.in, b.out} {
		if mapped != nil {
			_ = unix.Munmap(mapped) // it fails only for what is not mapped
		}
	}
	b.conn, b.in, b.out = nil, nil, nil
}

func (b *Block) handshake() (err error) {
	if err := b.conn.SetDeadline(time.Now().Add(attachTimeout)); err != nil {
		return err
	}
	layout := b.layout.String()
	if _, err := fmt.Fprintf(b.conn, "POST %s HTTP/1.0\r\nContent-Length: %d\r\n\r\n%s", segment.AttachPath, len(layout), layout); err != nil {
		return err
	}
	if b.out, err = b.receiveSegment(b.layout.Outputs, unix.PROT_READ|unix.PROT_WRITE); err != nil {
		return err
	}
	if _, err := b.conn.Write([]byte{segment.Mapped}); err != nil {
		return err
	}
	if b.in, err = b.receiveSegment(b.layout.Inputs, unix.PROT_READ); err != nil {
		return err
	}
	return b.conn.SetDeadline(time.Time{})
}

// receiveSegment maps the file that comes with the daemon's next message. One without is a refusal.
func (b *Block) receiveSegment(ports []segment.Port, access int) (segment.Channel, error) {
	reply, control := make([]byte, 256), make([]byte, unix.CmsgSpace(4))
	n, controlBytes, _, _, err := b.conn.ReadMsgUnix(reply, control)
	if err != nil {
		return nil, fmt.Errorf("the daemon does not answer (%w); look at its log", err)
	}
	var files []int
	if messages, _ := unix.ParseSocketControlMessage(control[:controlBytes]); len(messages) > 0 {
		files, _ = unix.ParseUnixRights(&messages[0])
	}
	for _, file := range files {
		defer unix.Close(file)
	}
	if len(files) == 0 {
		rest, _ := io.ReadAll(io.LimitReader(b.conn, maxReply)) // what did arrive is the best account there is
		text := append(reply[:n], rest...)
		if _, body, found := bytes.Cut(text, []byte("\r\n\r\n")); found {
			text = body
		}
		return nil, errors.New(string(bytes.TrimSpace(text)))
	}
	return unix.Mmap(files[0], 0, segment.Size(ports), access, unix.MAP_SHARED|unix.MAP_POPULATE)
}

// hungUp reports whether the daemon has closed the connection, on which it sends nothing more.
func (b *Block) hungUp() bool {
	ready := 0
	raw, err := b.conn.SyscallConn()
	if err == nil {
		err = raw.Control(func(fd uintptr) { ready, _ = unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0) })
	}
	return err != nil || ready > 0
}
