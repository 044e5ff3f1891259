package cli

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/sinew-rt/sinew/ethercat/sii"
)

// slaveView is a slave's description as "sii show" and "esi show" print it.
type slaveView struct {
	identityView
	Mailbox      *mailboxView      `json:"mailbox"`
	Bootstrap    *mailboxView      `json:"bootstrap_mailbox"`
	Protocols    []string          `json:"protocols"`
	CoE          []string          `json:"coe"`
	Flags        []string          `json:"flags"`
	Ports        []string          `json:"ports"`
	EBusCurrent  float64           `json:"ebus_current"`
	FMMUs        []string          `json:"fmmus"`
	SyncManagers []syncManagerView `json:"sync_managers"`
	RxPDOs       []describedPDO    `json:"rx_pdos"`
	TxPDOs       []describedPDO    `json:"tx_pdos"`
	DCModes      []dcModeView      `json:"dc_modes"`
	Warnings     []string          `json:"warnings"`
}

type identityView struct {
	VendorID    uint32 `json:"vendor_id"`
	ProductCode uint32 `json:"product_code"`
	Revision    uint32 `json:"revision"`
	Name        string `json:"name"`
	OrderCode   string `json:"order_code"`
	Group       string `json:"group"`
}

type mailboxView struct {
	OutStart uint16 `json:"out_start"`
	OutSize  uint16 `json:"out_size"`
	InStart  uint16 `json:"in_start"`
	InSize   uint16 `json:"in_size"`
}

type syncManagerView struct {
	Type       string `json:"type"`
	Start      uint16 `json:"start"`
	Length     uint16 `json:"length"`
	Control    uint8  `json:"control"`
	Enable     bool   `json:"enable"`
	MappedBits int    `json:"mapped_bits"`
}

type describedPDO struct {
	Index       uint16           `json:"index"`
	Name        string           `json:"name"`
	SyncManager *int             `json:"sync_manager"`
	Fixed       bool             `json:"fixed"`
	Mandatory   bool             `json:"mandatory"`
	Entries     []describedEntry `json:"entries"`
}

type describedEntry struct {
	Index    uint16 `json:"index"`
	Subindex uint8  `json:"subindex"`
	Bits     int    `json:"bits"`
	Type     string `json:"type"`
	Name     string `json:"name"`
}

type dcModeView struct {
	Name           string `json:"name"`
	Description    string `json:"description"`
	AssignActivate uint16 `json:"assign_activate"`
}

// viewEach never returns nil, so that JSON shows an empty list and not null.
func viewEach[T, V any](items []T, view func(T) V) []V {
	views := make([]V, len(items))
	for i, item := range items {
		views[i] = view(item)
	}
	return views
}

func viewSlave(d *sii.Device) slaveView {
	v := slaveView{
		identityView: identityView{d.VendorID, d.ProductCode, d.Revision, d.Name, d.OrderCode, d.Group},
		Mailbox:      viewMailbox(d.Mailbox),
		Bootstrap:    viewMailbox(d.Bootstrap),
		Protocols:    strings.Fields(d.Protocols.String()),
		CoE:          strings.Fields(d.CoE.String()),
		Flags:        strings.Fields(d.Flags.String()),
		Ports:        viewEach(d.Ports[:], sii.Port.String),
		EBusCurrent:  float64(d.EBusCurrent) / 1000,
		FMMUs:        viewEach(d.FMMUs, sii.FMMU.String),
		SyncManagers: []syncManagerView{},
		RxPDOs:       viewEach(d.RxPDOs, describePDO),
		TxPDOs:       viewEach(d.TxPDOs, describePDO),
		DCModes:      viewEach(d.DCModes, func(m sii.DCMode) dcModeView { return dcModeView{m.Name, m.Description, m.AssignActivate} }),
		Warnings:     append([]string{}, d.Warnings...),
	}
	for i, sm := range d.SyncManagers {
		v.SyncManagers = append(v.SyncManagers, syncManagerView{sm.Type.String(), sm.Start, sm.Length, sm.Control, sm.Enable, d.MappedBits(i)})
	}
	return v
}

func viewMailbox(m sii.Mailbox) *mailboxView {
	if !m.Present() {
		return nil
	}
	return (*mailboxView)(&m)
}

func (m *mailboxView) String() string {
	if m == nil {
		return ""
	}
	return fmt.Sprintf("out %d bytes at 0x%04X, in %d bytes at 0x%04X", m.OutSize, m.OutStart, m.InSize, m.InStart)
}

func describePDO(p sii.PDO) describedPDO {
	v := describedPDO{Index: p.Index, Name: p.Name, Fixed: p.Fixed, Mandatory: p.Mandatory}
	if p.SyncManager != sii.Unassigned {
		v.SyncManager = &p.SyncManager
	}
	v.Entries = viewEach(p.Entries, func(e sii.Entry) describedEntry {
		return describedEntry{e.Index, e.Subindex, e.Bits, e.Type.String(), e.Name}
	})
	return v
}

func hexID(id uint32) string { return fmt.Sprintf("0x%08X", id) }

// rowIfSet leaves out what a description does not have.
func rowIfSet(t table, label string, values ...string) {
	if text := strings.Join(values, ", "); text != "" {
		t.row(label, text)
	}
}

func (v identityView) identityRows(t table) {
	t.row("Name", v.Name)
	rowIfSet(t, "Order code", v.OrderCode)
	rowIfSet(t, "Group", v.Group)
	t.row("Vendor ID", hexID(v.VendorID))
	t.row("Product code", hexID(v.ProductCode))
	t.row("Revision", hexID(v.Revision))
}

// printDetails finishes the table that the caller began, and adds the process data.
func (v slaveView) printDetails(w io.Writer, t table) error {
	rowIfSet(t, "Mailbox", v.Mailbox.String())
	rowIfSet(t, "Bootstrap", v.Bootstrap.String())
	rowIfSet(t, "Protocols", v.Protocols...)
	rowIfSet(t, "CoE", v.CoE...)
	rowIfSet(t, "Flags", v.Flags...)
	if v.Ports[0] != sii.PortUnused.String() {
		rowIfSet(t, "Ports", v.Ports...)
	}
	if v.EBusCurrent != 0 {
		t.row("E-bus current", fmt.Sprintf("%g A", v.EBusCurrent))
	}
	rowIfSet(t, "FMMUs", v.FMMUs...)
	for _, m := range v.DCModes {
		t.row("DC mode", strings.TrimSpace(fmt.Sprintf("%s (0x%04X) %s", m.Name, m.AssignActivate, m.Description)))
	}
	for _, warning := range v.Warnings {
		t.row("Warning", warning)
	}
	if len(v.SyncManagers) > 0 {
		if err := t.flush(); err != nil {
			return err
		}
		fmt.Fprintln(w)
		t = newTable(w, "SM", "USE", "START", "LENGTH", "CONTROL", "ENABLED", "MAPPED BITS")
	}
	for i, sm := range v.SyncManagers {
		t.row(i, sm.Type, fmt.Sprintf("0x%04X", sm.Start), sm.Length, fmt.Sprintf("0x%02X", sm.Control), sm.Enable, sm.MappedBits)
	}
	pdoRows(t, "RxPDO", v.RxPDOs)
	pdoRows(t, "TxPDO", v.TxPDOs)
	return t.flush()
}

func pdoRows(t table, direction string, pdos []describedPDO) {
	for _, p := range pdos {
		notes := "not assigned"
		if p.SyncManager != nil {
			notes = fmt.Sprintf("SM %d", *p.SyncManager)
		}
		if p.Fixed {
			notes += ", fixed"
		}
		if p.Mandatory {
			notes += ", mandatory"
		}
		t.row()
		t.row(strings.TrimSpace(fmt.Sprintf("%s 0x%04X (%s) %s", direction, p.Index, notes, p.Name)))
		for _, e := range p.Entries {
			if e.Index == 0 {
				e.Name = cmp.Or(e.Name, "(gap)")
			}
			t.row(fmt.Sprintf("  0x%04X:%02X", e.Index, e.Subindex), fmt.Sprintf("%2d bit", e.Bits), e.Type, e.Name)
		}
	}
}
