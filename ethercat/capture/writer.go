package capture

import (
	"io"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"
)

// Writer writes Ethernet frames as pcapng, with times in nanoseconds. It buffers: call Flush at the
// end.
type Writer struct{ file *pcapgo.NgWriter }

// NewWriter starts a capture of the named network interface.
func NewWriter(w io.Writer, interfaceName string) (*Writer, error) {
	file, err := pcapgo.NewNgWriterInterface(w,
		pcapgo.NgInterface{Name: interfaceName, LinkType: layers.LinkTypeEthernet, TimestampResolution: 9},
		pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "Sinew"}})
	if err != nil {
		return nil, err
	}
	return &Writer{file}, nil
}

// Write adds a whole Ethernet frame, seen at the given time.
func (w *Writer) Write(at time.Time, frame []byte) error {
	return w.file.WritePacket(gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(frame), Length: len(frame)}, frame)
}

// Flush writes what is buffered, which leaves a valid file.
func (w *Writer) Flush() error { return w.file.Flush() }
