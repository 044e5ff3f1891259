package ethercat

import (
	"fmt"
	"strings"
)

// State is a state of a slave's application layer.
type State uint8

// The states.
const (
	Absent State = 0 // the slave is not on the wire
	Init   State = 1
	PreOp  State = 2
	Boot   State = 3
	SafeOp State = 4
	Op     State = 8
)

func (s State) String() string {
	switch s {
	case Op:
		return "OP"
	case Absent, Init, PreOp, Boot, SafeOp:
		return enumName(s, "ABSENT", "INIT", "PRE-OP", "BOOT", "SAFE-OP")
	}
	return fmt.Sprintf("state %d", uint8(s))
}

// MarshalText gives the state's name.
func (s State) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// ALCode is a slave's reason for refusing or leaving a state.
type ALCode uint16

const (
	checkLayout   = "compare the mapping with the slave's manual, or give its ESI file"
	checkMailbox  = "its EEPROM may be wrong: give its ESI file"
	checkCycle    = "the cycle was late or uneven: look at the overruns, or use a longer period"
	checkPeriod   = "choose a period that the slave's manual lists"
	checkSync     = "compare the DC mode and AssignActivate with the slave's ESI file"
	checkFirmware = "load the vendor's firmware and EEPROM image"
	checkSupply   = "check its supply"
)

var alCodes = map[ALCode]struct{ meaning, remedy string }{
	0x00: {"no error", ""},
	0x01: {"unspecified error", "look at its emergency messages"},
	0x02: {"out of memory", "map fewer entries"},
	0x03: {"invalid device setup", "check its modules and switches"},
	0x04: {"invalid revision", checkFirmware},
	0x06: {"the EEPROM does not match the firmware", checkFirmware},
	0x07: {"the firmware update failed and the old firmware is running", checkFirmware},
	0x0E: {"licence error", "ask the vendor"},
	0x11: {"invalid change of state", ""},
	0x12: {"unknown state", ""},
	0x13: {"BOOT is not supported", "transfer the file in PRE-OP"},
	0x14: {"no valid firmware", checkFirmware},
	0x15: {"invalid bootstrap mailbox configuration", checkMailbox},
	0x16: {"invalid mailbox configuration", checkMailbox},
	0x17: {"invalid sync manager configuration", checkLayout},
	0x18: {"no valid inputs", "check its sensors and supply"},
	0x19: {"no valid outputs", checkCycle},
	0x1A: {"synchronisation error", checkCycle},
	0x1B: {"sync manager watchdog", "its outputs stopped coming: look for lost frames and overruns"},
	0x1C: {"invalid sync manager types", checkLayout},
	0x1D: {"invalid output configuration", checkLayout},
	0x1E: {"invalid input configuration", checkLayout},
	0x1F: {"invalid watchdog configuration", "choose another watchdog time"},
	0x20: {"it needs a cold start", "cycle its power"},
	0x21: {"it needs INIT", ""},
	0x22: {"it needs PRE-OP", ""},
	0x23: {"it needs SAFE-OP", ""},
	0x24: {"invalid input mapping", checkLayout},
	0x25: {"invalid output mapping", checkLayout},
	0x26: {"inconsistent settings", "check the start-up SDOs"},
	0x27: {"free run is not supported", "enable distributed clocks for it"},
	0x28: {"this synchronisation is not supported", checkSync},
	0x29: {"free run needs three buffers", checkMailbox},
	0x2A: {"background watchdog", "use a longer period"},
	0x2B: {"no valid inputs and outputs", checkLayout},
	0x2C: {"fatal sync error", checkCycle},
	0x2D: {"no SYNC signal", checkSync},
	0x2E: {"the cycle is too short", checkPeriod},
	0x30: {"invalid DC SYNC configuration", checkSync},
	0x31: {"invalid DC latch configuration", checkSync},
	0x32: {"PLL error", checkCycle},
	0x33: {"DC sync I/O error", checkCycle},
	0x34: {"DC sync timeout", checkCycle},
	0x35: {"invalid DC cycle time", checkPeriod},
	0x36: {"invalid SYNC0 cycle time", checkPeriod},
	0x37: {"invalid SYNC1 cycle time", checkSync},
	0x41: {"AoE mailbox error", ""},
	0x42: {"EoE mailbox error", ""},
	0x43: {"CoE mailbox error", ""},
	0x44: {"FoE mailbox error", ""},
	0x45: {"SoE mailbox error", ""},
	0x4F: {"VoE mailbox error", ""},
	0x50: {"no access to the EEPROM", "cycle its power"},
	0x51: {"EEPROM error", checkFirmware},
	0x52: {"external hardware is not ready", checkSupply},
	0x60: {"it restarted by itself", checkSupply},
	0x61: {"its ID switch has changed", ""},
	0x70: {"its modules are not the configured ones", "compare object 0xF050 with the configured modules"},
	0x80: {"supply voltage too low", checkSupply},
	0x81: {"supply voltage too high", checkSupply},
	0x82: {"temperature too low", ""},
	0x83: {"temperature too high", "check its cooling"},
}

// String gives the meaning and the number.
func (c ALCode) String() string {
	meaning := alCodes[c].meaning
	if meaning == "" && c >= 0x8000 {
		meaning = "a code of the vendor's"
	} else if meaning == "" {
		meaning = "unknown code"
	}
	return fmt.Sprintf("%s (0x%04X)", meaning, uint16(c))
}

// aboutLayout reports whether other padding or sizes might satisfy the slave.
func (c ALCode) aboutLayout() bool {
	return c == 0x17 || c == 0x1D || c == 0x1E || c == 0x24 || c == 0x25
}

// aboutCycle reports whether a longer period might satisfy the slave.
func (c ALCode) aboutCycle() bool { return c == 0x2E || c == 0x30 || c == 0x35 || c == 0x36 }

// A StateError is a slave's refusal of a state, or its leaving one.
type StateError struct {
	Wanted State
	State  State // where it is
	Code   ALCode
	Left   bool   // it had reached Wanted
	Detail string // what the master knows besides
}

func (e *StateError) Error() string {
	parts := []string{"refused " + e.Wanted.String(), e.Code.String()}
	if e.Left {
		parts[0] = fmt.Sprintf("fell from %v to %v", e.Wanted, e.State)
	}
	if e.Code == 0 {
		parts[1] = "it gives no reason"
	}
	advice := strings.Trim(e.Detail+"; "+alCodes[e.Code].remedy, "; ")
	if advice != "" {
		parts = append(parts, advice)
	}
	return strings.Join(parts, ": ")
}

// A SlaveError says which slave an error is about.
type SlaveError struct {
	Name     string // from the SlaveConfig
	Position int    // on the wire; -1 if it is not there
	Device   string // the name in its EEPROM
	Err      error
}

func (e *SlaveError) Error() string { return e.place() + ": " + e.Err.Error() }

func (e *SlaveError) Unwrap() error { return e.Err }

func (e *SlaveError) place() string {
	slave := fmt.Sprintf("slave %d", e.Position)
	switch {
	case e.Position < 0:
		return e.Name
	case e.Name == "" && e.Device == "":
		return slave
	case e.Name == "":
		return fmt.Sprintf("%s (%q)", slave, e.Device)
	case e.Device == "":
		return fmt.Sprintf("%s (%s)", e.Name, slave)
	}
	return fmt.Sprintf("%s (%s, %q)", e.Name, slave, e.Device)
}
