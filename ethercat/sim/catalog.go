package sim

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

// VendorID is the vendor of the built-in devices. It is not a registered one.
const VendorID = 0x0053494D

// The product codes of the built-in devices.
const (
	productDrive = 0x0402 + iota
	productCoupler
	productJunction
	productDigitalInputs
	productDigitalOutputs
	productAnalogInputs
	productAnalogOutputs
	productForceSensor
	productGeneric
)

const (
	memoryStart    = 0x1000
	replyMailbox   = 0x1600 // leaves room for the largest request
	processMemory  = 0x1C00
	defaultMailbox = 128

	withFirmware    = 0x0C05 // ESCConfig[0]: an SPI interface, with the clock units on
	withoutFirmware = 0x0104 // digital I/O, with device emulation
)

func basic(name string, product uint32, config uint16) Device {
	return Device{Device: sii.Device{
		VendorID: VendorID, ProductCode: product, Revision: 1,
		Name: name, OrderCode: name, Group: "Simulated",
		ESCConfig: [7]uint16{config},
		Ports:     [4]sii.Port{sii.PortMII, sii.PortMII},
	}}
}

// withMailbox gives d CoE, with mailboxes of the given size.
func withMailbox(d *Device, size int) {
	n := uint16(cmp.Or(size, defaultMailbox))
	d.Mailbox = sii.Mailbox{OutStart: memoryStart, OutSize: n, InStart: replyMailbox, InSize: n}
	d.Protocols, d.Flags = sii.CoE, sii.MailboxDataLink
	d.CoE = sii.SDO | sii.SDOInfo | sii.CompleteAccess
	d.SyncManagers = []sii.SyncManager{
		{Start: memoryStart, Length: n, Control: 0x26, Type: sii.SMMailboxOut, Enable: true},
		{Start: replyMailbox, Length: n, Control: 0x22, Type: sii.SMMailboxIn, Enable: true},
	}
}

// addImage appends a process-data sync manager with room for a buffer of at
// least room bytes, and assigns the PDOs to it.
func addImage(d *Device, output bool, room int, pdos ...sii.PDO) {
	sm := sii.SyncManager{Start: processMemory, Control: 0x20, Type: sii.SMInputs}
	list, use := &d.TxPDOs, sii.FMMUInputs
	if output {
		sm.Control, sm.Type, list, use = 0x64, sii.SMOutputs, &d.RxPDOs, sii.FMMUOutputs
	}
	if n := len(d.SyncManagers); n > 0 && d.SyncManagers[n-1].Start >= processMemory {
		last := d.SyncManagers[n-1]
		sm.Start = last.Start + 3*uint16(max(room, int(last.Length)+7)&^7)
	}
	for _, p := range pdos {
		p.SyncManager = len(d.SyncManagers)
		*list = append(*list, p)
	}
	sm.Length = uint16((d.MappedBits(len(d.SyncManagers)) + 7) / 8)
	sm.Enable = sm.Length > 0
	d.SyncManagers, d.FMMUs = append(d.SyncManagers, sm), append(d.FMMUs, use)
}

// reviseByLayout derives the revision from the sync managers and PDOs. Masters
// read the EEPROM of one identity only once, so two layouts must not share one.
func reviseByLayout(d *Device) {
	var layout []byte
	for _, sm := range d.SyncManagers {
		layout = binary.LittleEndian.AppendUint32(layout, uint32(sm.Start)<<16|uint32(sm.Length))
	}
	for _, p := range slices.Concat(d.RxPDOs, d.TxPDOs) {
		for _, word := range d.mappingWords(p, true) {
			layout = binary.LittleEndian.AppendUint64(layout, uint64(p.Index)<<32|word)
		}
	}
	d.Revision = crc32.ChecksumIEEE(layout)
}

// Coupler returns a bus coupler: no process data, and a third port.
func Coupler() Device {
	d := basic("Simulated coupler", productCoupler, 0x0D00)
	d.Ports = [4]sii.Port{sii.PortMII, sii.PortEBus, sii.PortMII}
	return d
}

// Junction returns a slave with four ports and no process data.
func Junction() Device {
	d := basic("Simulated junction", productJunction, 0x0D00)
	d.Ports = [4]sii.Port{sii.PortMII, sii.PortMII, sii.PortMII, sii.PortMII}
	return d
}

// channels returns n entries, each subindex 1 of an object 0x10 after the last.
func channels(n int, index uint16, kind coe.DataType, access Access) []Entry {
	entries := make([]Entry, n)
	for i := range entries {
		entries[i] = Entry{Index: index + 0x10*uint16(i), Subindex: 1, Name: fmt.Sprint("Channel ", i+1), Type: kind, Access: access}
	}
	return entries
}

func digital(name string, product uint32, output bool, entries []Entry) Device {
	d := basic(name, product, withoutFirmware)
	d.Controller.Clock = ReceiveTimesOnly
	addImage(&d, output, 0, pack(output, 1, entries)...)
	reviseByLayout(&d)
	return d
}

// DigitalInputs returns a terminal without firmware or system time. Its channel
// i, counting from 0, is the bit 0x6000+0x10·i:01.
func DigitalInputs(n int) Device {
	return digital("Simulated digital inputs", productDigitalInputs, false, channels(n, 0x6000, coe.Bool, Input))
}

// DigitalOutputs is like DigitalInputs, with channel i at 0x7000+0x10·i:01.
func DigitalOutputs(n int) Device {
	return digital("Simulated digital outputs", productDigitalOutputs, true, channels(n, 0x7000, coe.Bool, Output))
}

func named(product uint32, name string, entries []Entry) Device {
	d := Generic(name, entries...)
	d.ProductCode = product
	return d
}

// AnalogInputs returns a CoE terminal whose channel i is the 16-bit integer 0x6000+0x10·i:01.
func AnalogInputs(n int) Device {
	return named(productAnalogInputs, "Simulated analog inputs", channels(n, 0x6000, coe.Int16, Input))
}

// AnalogOutputs is like AnalogInputs, with channel i at 0x7000+0x10·i:01.
func AnalogOutputs(n int) Device {
	return named(productAnalogOutputs, "Simulated analog outputs", channels(n, 0x7000, coe.Int16, Output))
}

// ForceSensor returns a six-axis sensor. The 32-bit integers 0x6000:01 to :06
// are Fx, Fy and Fz in mN, and Tx, Ty and Tz in mNm. 0x6010:01 is a status word.
func ForceSensor() Device {
	var entries []Entry
	for i, name := range [...]string{"Fx", "Fy", "Fz", "Tx", "Ty", "Tz"} {
		entries = append(entries, Entry{Index: 0x6000, Subindex: uint8(i + 1), Name: name, Type: coe.Int32, Access: Input})
	}
	entries = append(entries, Entry{Index: 0x6010, Subindex: 1, Name: "Status", Type: coe.Uint32, Access: Input})
	return named(productForceSensor, "Simulated force sensor", entries)
}

// Generic returns a CoE slave with the given dictionary. Entries whose access is
// Output or Input are mapped, in order, in fixed PDOs; one with index 0 is a gap.
func Generic(name string, entries ...Entry) Device {
	d := basic(name, productGeneric, withFirmware)
	withMailbox(&d, 0)
	for _, access := range [...]Access{Output, Input} {
		mapped := slices.DeleteFunc(slices.Clone(entries), func(e Entry) bool { return e.Access != access })
		addImage(&d, access == Output, 0, pack(access == Output, 64, mapped)...)
	}
	d.Objects = slices.DeleteFunc(slices.Clone(entries), func(e Entry) bool { return e.Index == 0 })
	reviseByLayout(&d)
	return d
}

// pack puts entries into fixed PDOs of at most perPDO each.
func pack(output bool, perPDO int, entries []Entry) (pdos []sii.PDO) {
	index, name := uint16(firstTxPDO), "Inputs"
	if output {
		index, name = firstRxPDO, "Outputs"
	}
	for chunk := range slices.Chunk(entries, perPDO) {
		p := sii.PDO{Index: index + uint16(len(pdos)), Name: name, Fixed: true, Mandatory: true}
		for _, e := range chunk {
			p.Entries = append(p.Entries, sii.Entry{Index: e.Index, Subindex: e.Subindex, Bits: e.bits(), Type: e.Type, Name: e.Name})
		}
		pdos = append(pdos, p)
	}
	return pdos
}

func (e *Entry) bits() int {
	switch {
	case e.Bits != 0:
		return e.Bits
	case e.Data != nil:
		return 8 * len(e.Data)
	}
	return e.Type.Bits()
}
