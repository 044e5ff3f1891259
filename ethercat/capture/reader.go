package capture

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

// Frame is one record of a capture. The caller owns its slices.
type Frame struct {
	Number int       // from 1, as Wireshark counts
	Time   time.Time // zero if the file does not tell
	Data   []byte    // from the link layer on
	// Datagrams is empty for traffic that is not EtherCAT.
	Datagrams []Datagram
	// Returned is the bit of the source address that slaves set. It tells the direction only if the
	// master sends it clear.
	Returned bool
	// Malformed says what is wrong with the frame. Datagrams then has those that were whole.
	Malformed error
}

// Reader reads pcap and pcapng files, plain or gzipped, of any length in constant memory. A record
// may have 1 MiB, and a pcapng section 4,096 interfaces. It finds EtherCAT behind Ethernet and Linux
// "cooked" headers, VLAN tags, and UDP over IPv4 or IPv6.
type Reader struct {
	file  interface{ next() (record, error) }
	count int
	err   error

	carriers gopacket.DecodingLayerContainer
	ethercat EtherCAT
}

// record is a frame as a file holds it.
type record struct {
	link int
	time time.Time
	data []byte
	size int // on the wire
}

// The link types of pcap, and one for records that are no packets but have a number.
const (
	linkNone     = -1
	linkEthernet = 1
	linkRawIP    = 101
	linkCooked   = 113
	linkCooked2  = 276
)

// NewReader reads the start of a capture.
func NewReader(source io.Reader) (*Reader, error) {
	in := bufio.NewReaderSize(source, 64<<10)
	magic, err := in.Peek(4)
	if bytes.HasPrefix(magic, []byte{0x1F, 0x8B}) {
		var unzipped *gzip.Reader
		if unzipped, err = gzip.NewReader(in); err != nil {
			return nil, fmt.Errorf("unpacking the capture: %w", err)
		}
		in = bufio.NewReader(unzipped)
		magic, err = in.Peek(4)
	}
	if errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("not a capture: it has only %d bytes", len(magic))
	} else if err != nil {
		return nil, err
	}
	r := &Reader{carriers: gopacket.DecodingLayerMap{}}
	if le.Uint32(magic) == blockSection {
		r.file = &pcapng{in: in}
	} else if r.file, err = openPcap(in); err != nil {
		return nil, err
	}
	for _, layer := range []gopacket.DecodingLayer{&layers.Dot1Q{}, &layers.IPv4{}, &layers.IPv6{}, &layers.UDP{}} {
		r.carriers = r.carriers.Put(layer)
	}
	return r, nil
}

// Next returns the next frame, and io.EOF after the last. Any other error means that the rest of
// the file cannot be read.
func (r *Reader) Next() (Frame, error) {
	if r.err != nil {
		return Frame{}, r.err
	}
	rec, err := r.file.next()
	if err != nil {
		if r.err = err; !errors.Is(err, io.EOF) {
			r.err = fmt.Errorf("after frame %d: %w", r.count, err)
		}
		return Frame{}, r.err
	}
	r.count++
	f := Frame{Number: r.count, Time: rec.time, Data: slices.Clone(rec.data)}
	if f.Malformed = r.decode(&f, rec.link); f.Malformed != nil && rec.size > len(rec.data) {
		f.Malformed = fmt.Errorf("%w; only %d of the frame's %d bytes were captured, so capture with a larger snapshot length",
			f.Malformed, len(rec.data), rec.size)
	}
	return f, nil
}

// linkHeaders places the source address and the EtherType. gopacket lacks the last.
var linkHeaders = map[int]struct{ source, etherType, size int }{
	linkEthernet: {6, 12, 14},
	linkCooked:   {6, 14, 16},
	linkCooked2:  {12, 0, 20},
}

func (r *Reader) decode(f *Frame, link int) error {
	next, data := layers.LayerTypeIPv4, f.Data
	switch h, known := linkHeaders[link]; {
	case link == linkNone:
		return nil
	case link == linkRawIP:
		if len(data) > 0 && data[0]>>4 == 6 {
			next = layers.LayerTypeIPv6
		}
	case !known:
		return fmt.Errorf("link type %d is not supported; capture on an Ethernet interface", link)
	case len(data) < h.size:
		return fmt.Errorf("the link header is cut: it has %d of %d bytes", len(data), h.size)
	default:
		f.Returned = data[h.source]&0x02 != 0
		next, data = layers.EthernetType(uint16(data[h.etherType])<<8|uint16(data[h.etherType+1])).LayerType(), data[h.size:]
	}
	if data, found := r.unwrap(next, data); found {
		err := r.ethercat.DecodeFromBytes(data, gopacket.NilDecodeFeedback)
		f.Datagrams = append(f.Datagrams, r.ethercat.Datagrams...)
		return err
	}
	return nil
}

// unwrap takes off VLAN, IP and UDP headers. What cannot be followed is some other traffic.
func (r *Reader) unwrap(next gopacket.LayerType, data []byte) (content []byte, found bool) {
	const maxCarriers = 8
	defer func() { _ = recover() }() // gopacket's decoders leave some bounds checks to the runtime
	for range maxCarriers {
		if next == LayerTypeEtherCAT {
			return data, true
		}
		layer, known := r.carriers.Decoder(next)
		if !known || layer.DecodeFromBytes(data, gopacket.NilDecodeFeedback) != nil {
			break
		}
		next, data = layer.NextLayerType(), layer.LayerPayload()
	}
	return nil, false
}
