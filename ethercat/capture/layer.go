// Package capture decodes EtherCAT traffic in pcap and pcapng files, and writes pcapng.
//
// Importing it also teaches gopacket the [EtherCAT] layer, on EtherType 0x88A4 and on UDP port
// 0x88A4. Nothing here is fit for the real-time cycle.
package capture

import (
	"encoding/binary"
	"fmt"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

// etherType is also the UDP port.
const etherType = 0x88A4

// LayerTypeEtherCAT is the gopacket type of [EtherCAT].
var LayerTypeEtherCAT = gopacket.RegisterLayerType(etherType, gopacket.LayerTypeMetadata{
	Name: "EtherCAT", Decoder: gopacket.DecodeFunc(decodeLayer),
})

func init() {
	layers.EthernetTypeMetadata[etherType] = layers.EnumMetadata{
		DecodeWith: gopacket.DecodeFunc(decodeLayer), Name: "EtherCAT", LayerType: LayerTypeEtherCAT,
	}
	layers.RegisterUDPPortLayerType(etherType, LayerTypeEtherCAT)
}

// Command says what a datagram does, and to which slaves.
type Command uint8

// The commands. AP addresses by position, FP by station address, B every slave, and L logically.
const (
	NOP Command = iota
	APRD
	APWR
	APRW
	FPRD
	FPWR
	FPRW
	BRD
	BWR
	BRW
	LRD
	LWR
	LRW
	ARMW
	FRMW
)

var mnemonics = [...]string{"NOP", "APRD", "APWR", "APRW", "FPRD", "FPWR", "FPRW", "BRD", "BWR", "BRW", "LRD", "LWR", "LRW", "ARMW", "FRMW"}

// String is the mnemonic, or the code in hexadecimal when there is no such command.
func (c Command) String() string {
	if int(c) < len(mnemonics) {
		return mnemonics[c]
	}
	return fmt.Sprintf("0x%02X", uint8(c))
}

// Logical reports whether the command addresses the process image and not one slave's memory.
func (c Command) Logical() bool { return c >= LRD && c <= LRW }

// Datagram is one command in a frame.
type Datagram struct {
	Command Command
	Index   uint8
	// Address is a logical address, or else holds Slave and Register.
	Address     uint32
	Circulating bool
	IRQ         uint16
	Data        []byte
	WKC         uint16 // the working counter
}

// Slave is the station address, or the position counter that each slave increments.
func (d Datagram) Slave() uint16 { return uint16(d.Address) }

// Register is the address in the slave's memory.
func (d Datagram) Register() uint16 { return uint16(d.Address >> 16) }

// EtherCAT is the layer. A frame of another type than commands, such as network variables, has no
// datagrams and keeps its content as the payload.
type EtherCAT struct {
	layers.BaseLayer
	Datagrams []Datagram
}

const (
	frameHeaderSize    = 2
	datagramHeaderSize = 10
	counterSize        = 2

	lengthMask     = 0x07FF
	circulatingBit = 0x4000
	moreBit        = 0x8000
	typeShift      = 12
	typeCommands   = 1
)

var le = binary.LittleEndian

// LayerType is [LayerTypeEtherCAT].
func (*EtherCAT) LayerType() gopacket.LayerType { return LayerTypeEtherCAT }

// CanDecode is [LayerTypeEtherCAT].
func (*EtherCAT) CanDecode() gopacket.LayerClass { return LayerTypeEtherCAT }

// NextLayerType is a plain payload.
func (*EtherCAT) NextLayerType() gopacket.LayerType { return gopacket.LayerTypePayload }

// DecodeFromBytes follows the datagrams' own lengths, as slave controllers do. After an error,
// Datagrams holds those that were whole. Their Data points into data.
func (e *EtherCAT) DecodeFromBytes(data []byte, feedback gopacket.DecodeFeedback) error {
	*e = EtherCAT{BaseLayer: layers.BaseLayer{Contents: data}, Datagrams: e.Datagrams[:0]}
	if len(data) < frameHeaderSize {
		feedback.SetTruncated()
		return fmt.Errorf("the EtherCAT header is cut: it has %d of %d bytes", len(data), frameHeaderSize)
	}
	header, rest := le.Uint16(data), data[frameHeaderSize:]
	if header>>typeShift != typeCommands {
		e.Contents, e.Payload = data[:frameHeaderSize], rest
		return nil
	}
	for more := true; more; {
		var flags uint16
		if len(rest) >= datagramHeaderSize {
			flags = le.Uint16(rest[6:])
		}
		end := datagramHeaderSize + int(flags&lengthMask)
		if len(rest) < end+counterSize {
			feedback.SetTruncated()
			return fmt.Errorf("datagram %d is cut: it has %d of %d bytes", len(e.Datagrams)+1, len(rest), end+counterSize)
		}
		e.Datagrams = append(e.Datagrams, Datagram{
			Command: Command(rest[0]), Index: rest[1], Address: le.Uint32(rest[2:]), Circulating: flags&circulatingBit != 0,
			IRQ: le.Uint16(rest[8:]), Data: rest[datagramHeaderSize:end:end], WKC: le.Uint16(rest[end:]),
		})
		rest, more = rest[end+counterSize:], flags&moreBit != 0
	}
	e.Contents = data[:len(data)-len(rest)] // the rest is padding
	// TwinCAT sometimes counts a byte of the padding.
	if declared, size := int(header&lengthMask), len(e.Contents)-frameHeaderSize; declared < size || declared > size+len(rest) {
		return fmt.Errorf("the EtherCAT header declares %d bytes, and the datagrams have %d", declared, size)
	}
	return nil
}

// SerializeTo writes the datagrams, and always computes the lengths.
func (e *EtherCAT) SerializeTo(buffer gopacket.SerializeBuffer, _ gopacket.SerializeOptions) error {
	size := 0
	for _, d := range e.Datagrams {
		size += datagramHeaderSize + len(d.Data) + counterSize
	}
	if size == 0 || size > lengthMask {
		return fmt.Errorf("the datagrams have %d bytes; a frame holds at least one datagram and at most %d bytes", size, lengthMask)
	}
	b, err := buffer.PrependBytes(frameHeaderSize + size)
	if err != nil {
		return err
	}
	b = le.AppendUint16(b[:0], typeCommands<<typeShift|uint16(size))
	for i, d := range e.Datagrams {
		flags := uint16(len(d.Data))
		if d.Circulating {
			flags |= circulatingBit
		}
		if i+1 < len(e.Datagrams) {
			flags |= moreBit
		}
		b = le.AppendUint32(append(b, byte(d.Command), d.Index), d.Address)
		b = le.AppendUint16(le.AppendUint16(b, flags), d.IRQ)
		b = le.AppendUint16(append(b, d.Data...), d.WKC)
	}
	return nil
}

func decodeLayer(data []byte, packet gopacket.PacketBuilder) error {
	e := &EtherCAT{}
	err := e.DecodeFromBytes(data, packet)
	packet.AddLayer(e)
	if err != nil {
		return err
	}
	return packet.NextDecoder(e.NextLayerType())
}
