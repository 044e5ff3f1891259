package esi

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/sinew-rt/sinew/ethercat/sii"
)

// Resolve describes the device with the given modules, named by their idents in the order of the
// slots, as object 0xF050 lists them. Ident 0 leaves a slot empty. Without any, the slots get the
// vendor's default modules.
//
// A mistake in what would go on the wire is an error. One in the dictionary, or a missing
// dictionary file, is among the result's Warnings.
func (d *Device) Resolve(modules ...uint32) (*Slave, error) {
	r := &resolver{device: d, allowance: maxFileSize, dictionaries: map[*node]*dictionary{}, objects: map[uint16]*Object{}}
	r.slave = &Slave{Device: sii.Device{
		VendorID: d.VendorID, ProductCode: d.ProductCode, Revision: d.Revision,
		Name: d.Name, OrderCode: d.OrderCode, Group: d.Group,
	}}
	n := d.node
	r.general(n)
	r.eeprom(n.child("Eeprom"))
	r.syncManagers(n)
	r.timeouts(n.child("Info"))
	r.dcModes(n.child("Dc"))

	parts := append([]part{{node: n}}, r.placeModules(n, modules)...)
	r.listModules(n.child("Slots"))
	for _, p := range parts {
		r.mailbox(p)
		r.profiles(p)
	}
	if len(r.slave.DCModes) == 0 && len(parts) > 1 {
		r.dcModes(parts[1].node.child("Dc"))
	}
	r.slave.RxPDOs, r.slave.TxPDOs = r.pdos(parts, "RxPdo"), r.pdos(parts, "TxPdo")
	if r.err != nil {
		return nil, fmt.Errorf("device %.80q: %w", d.OrderCode, r.err)
	}
	r.fitSyncManagers()
	r.mendDriveEntries()
	r.slave.Objects, r.slave.Warnings = r.sortedObjects(), r.warnings
	return r.slave, nil
}

type resolver struct {
	reader
	device       *Device
	slave        *Slave
	allowance    int // bytes of dictionary files
	dictionaries map[*node]*dictionary
	objects      map[uint16]*Object
}

var ports = map[rune]sii.Port{'Y': sii.PortMII, 'K': sii.PortEBus, 'H': sii.PortHotConnect}

func (r *resolver) general(n *node) {
	s, kind, info := r.slave, n.child("Type"), n.child("Info")
	s.Serial = r.uint32(kind.attr("SerialNo"))
	s.EBusCurrent = int(r.number(info.child("Electrical", "EBusCurrent"), math.MinInt16, math.MaxInt16))
	s.IdentificationAddress = r.uint16(info.child("IdentificationAdo"))
	s.Flags = bitIf(r.flag(info.child("StateMachine", "Behavior").attr("StartToSafeopNoSync")), sii.StartToSafeOp) |
		bitIf(r.flag(kind.attr("UseLrdLwr")), sii.NoLRW) |
		bitIf(r.flag(n.child("Mailbox").attr("DataLinkLayer")), sii.MailboxDataLink) |
		bitIf(r.flag(info.child("IdentificationReg134")), sii.IdentifyByALStatus) |
		bitIf(s.IdentificationAddress != 0, sii.IdentifyByRegister)
	if physics := n.attr("Physics"); physics != nil {
		for i, letter := range physics.text[:min(len(physics.text), len(s.Ports))] { // a space is an unused port
			s.Ports[i] = ports[letter]
		}
	}
	for _, f := range n.all("Fmmu") {
		s.FMMUs = append(s.FMMUs, fmmuUses[strings.ToLower(f.text)])
	}
	for _, address := range []uint16{0x0108, 0x0400, 0x0410, 0x0420} {
		if value := n.child("ESC", fmt.Sprintf("Reg%04X", address)); value.value() != "" {
			if s.Registers == nil {
				s.Registers = map[uint16]uint16{}
			}
			s.Registers[address] = r.uint16(value)
		}
	}
	if command := n.child("InitCmd"); command != nil {
		r.warn(command, "start-up commands that write registers are not supported and are left out")
	}
}

var fmmuUses = map[string]sii.FMMU{"outputs": sii.FMMUOutputs, "inputs": sii.FMMUInputs, "mboxstate": sii.FMMUMailboxState}

func (r *resolver) eeprom(n *node) {
	s := r.slave
	s.EEPROMToPDI = r.flag(n.attr("AssignToPdi"))
	s.EEPROMSize = r.count(n.child("ByteSize"))
	var config [14]byte
	var boot [8]byte
	// A file gives either the whole image or its pieces.
	if image := r.bytes(n.child("Data")); image != nil {
		const bootstrapAt = 0x28
		copy(config[:], image)
		copy(boot[:], image[min(bootstrapAt, len(image)):])
	}
	copy(config[:], r.bytes(n.child("ConfigData")))
	copy(boot[:], r.bytes(n.child("BootStrap")))
	word := func(b []byte, i int) uint16 { return binary.LittleEndian.Uint16(b[2*i:]) }
	for i := range s.ESCConfig {
		s.ESCConfig[i] = word(config[:], i)
	}
	s.Alias, s.ESCConfig[4] = s.ESCConfig[4], 0
	s.Bootstrap = sii.Mailbox{OutStart: word(boot[:], 0), OutSize: word(boot[:], 1), InStart: word(boot[:], 2), InSize: word(boot[:], 3)}
}

var smTypes = map[string]sii.SMType{
	"mboxout": sii.SMMailboxOut, "mboxin": sii.SMMailboxIn, "outputs": sii.SMOutputs, "inputs": sii.SMInputs,
}

// typeOfControl goes by the mode and direction bits, for files that do not name the use, or in words of their own.
var typeOfControl = [16]sii.SMType{0x0: sii.SMInputs, 0x2: sii.SMMailboxIn, 0x4: sii.SMOutputs, 0x6: sii.SMMailboxOut}

func (r *resolver) syncManagers(device *node) {
	s := r.slave
	for _, n := range device.all("Sm") {
		sm := sii.SyncManager{
			Start: r.uint16(n.attr("StartAddress")), Length: r.uint16(n.attr("DefaultSize")), Control: r.uint8(n.attr("ControlByte")),
			Type: smTypes[strings.ToLower(n.text)], Enable: r.flag(n.attr("Enable")),
			Virtual: r.flag(n.attr("Virtual")), OpOnly: r.flag(n.attr("OpOnly")),
		}
		if sm.Type == sii.SMUnused && sm.Start != 0 && (n.text == "" || sm.Enable) {
			sm.Type = typeOfControl[sm.Control&0x0F]
		}
		if sm.Length == 0 && (sm.Type == sii.SMMailboxOut || sm.Type == sii.SMMailboxIn) {
			sm.Length = cmp.Or(r.uint16(n.attr("MaxSize")), r.uint16(n.attr("MinSize")))
		}
		switch m := &s.Mailbox; {
		case sm.Type == sii.SMMailboxOut && m.OutSize == 0:
			m.OutStart, m.OutSize = sm.Start, sm.Length
		case sm.Type == sii.SMMailboxIn && m.InSize == 0:
			m.InStart, m.InSize = sm.Start, sm.Length
		}
		s.SyncManagers = append(s.SyncManagers, sm)
	}
}

// fitSyncManagers gives a length to those whose default is missing, or cannot know the modules.
func (r *resolver) fitSyncManagers() {
	s := r.slave
	for i := range s.SyncManagers {
		sm := &s.SyncManagers[i]
		if (sm.Type == sii.SMOutputs || sm.Type == sii.SMInputs) && (sm.Length == 0 || len(s.Modules) > 0) {
			sm.Length = uint16(min((s.MappedBits(i)+7)/8, math.MaxUint16))
		}
	}
}

func (r *resolver) timeouts(info *node) {
	state, mailbox := info.child("StateMachine", "Timeout"), info.child("Mailbox", "Timeout")
	r.slave.Timeouts = Timeouts{
		PreOp:           r.milliseconds(state.child("PreopTimeout")),
		SafeOpOp:        r.milliseconds(state.child("SafeopOpTimeout")),
		BackToInit:      r.milliseconds(state.child("BackToInitTimeout")),
		BackToSafeOp:    r.milliseconds(state.child("BackToSafeopTimeout")),
		MailboxRequest:  r.milliseconds(mailbox.child("RequestTimeout")),
		MailboxResponse: r.milliseconds(mailbox.child("ResponseTimeout")),
	}
}

func (r *resolver) dcModes(dc *node) {
	if slices.ContainsFunc(dc.all("OpMode"), func(n *node) bool { return n.child("Sm", "Pdo") != nil }) {
		r.warn(dc, "DC modes that choose their own PDOs, as for oversampling, are not supported; the default PDOs stay assigned")
	}
	for _, n := range dc.all("OpMode") {
		sync0, sync1 := n.child("CycleTimeSync0"), n.child("CycleTimeSync1")
		r.slave.DCModes = append(r.slave.DCModes, sii.DCMode{
			Name: n.label("Name"), Description: n.label("Desc"), AssignActivate: r.uint16(n.child("AssignActivate")),
			Sync0Cycle: time.Duration(r.uint32(sync0)), Sync0Factor: r.int32(sync0.attr("Factor")),
			Sync1Cycle: time.Duration(r.uint32(sync1)), Sync1Factor: r.int32(sync1.attr("Factor")),
			Sync0Shift: time.Duration(r.int32(n.child("ShiftTimeSync0"))),
			Sync1Shift: time.Duration(r.int32(n.child("ShiftTimeSync1"))),
		})
	}
}

// mailbox adds the protocols and start-up commands of the device or of a module.
func (r *resolver) mailbox(p part) {
	s, n := r.slave, p.node.child("Mailbox")
	for i, name := range []string{"AoE", "EoE", "CoE", "FoE", "SoE", "VoE"} {
		s.Protocols |= bitIf(n.child(name) != nil, sii.AoE<<i)
		if command := n.child(name, "InitCmd"); command != nil && name != "CoE" {
			r.warn(command, "%s start-up commands are not supported and are left out", name)
		}
	}
	coe := n.child("CoE")
	if coe == nil {
		return
	}
	s.CoE |= sii.SDO
	for i, name := range []string{"SdoInfo", "PdoAssign", "PdoConfig", "PdoUpload", "CompleteAccess"} {
		s.CoE |= bitIf(r.flag(coe.attr(name)), sii.SDOInfo<<i)
	}
	s.DS402Channels = max(s.DS402Channels, int(r.uint8(coe.attr("DS402Channels"))))
	for _, n := range coe.all("InitCmd") {
		data := n.child("Data")
		command := InitCommand{
			Index: r.index(r.required(n, "Index"), p.objectShift), Subindex: r.uint8(n.child("SubIndex")), Data: r.bytes(data),
			CompleteAccess: r.flag(n.attr("CompleteAccess")), Adapt: r.flag(data.attr("AdaptAutomatically")), Comment: n.label("Comment"),
		}
		for _, t := range n.all("Transition") {
			command.Transitions = append(command.Transitions, r.transition(t))
		}
		if len(command.Transitions) == 0 {
			r.required(n, "Transition")
		}
		if !r.spend(n, len(command.Transitions)+len(command.Data)/8) {
			return
		}
		s.InitCommands = append(s.InitCommands, command)
	}
}

func (r *resolver) transition(n *node) Transition {
	text := strings.ToUpper(n.value())
	if len(text) != 2 || strings.Trim(text, "IPSOB") != "" {
		r.fail(n, "%s is %.40q; write the initials of two states, such as PS", n.name, n.value())
	}
	return Transition(text)
}

// profiles adds the channels and the dictionaries of the device or of a module.
func (r *resolver) profiles(p part) {
	for _, n := range p.node.all("Profile") {
		channels := n.all("ChannelInfo")
		if len(channels) == 0 && n.child("ProfileNo") != nil {
			for range max(1, r.uint8(n.child("ChannelCount"))) {
				channels = append(channels, n)
			}
		}
		if !r.spend(n, 1+len(channels)) {
			return
		}
		for _, c := range channels {
			r.slave.Profiles = append(r.slave.Profiles, Profile{
				Number:  r.count(cmp.Or(c.child("ProfileNo"), n.child("ProfileNo"))),
				AddInfo: r.count(c.child("AddInfo")), Name: c.label("DisplayName"),
			})
		}
		r.addObjects(n, p)
	}
}
