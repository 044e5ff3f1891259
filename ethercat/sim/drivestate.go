package sim

import "time"

// DriveState is a state of the CiA 402 state machine.
//
//	SwitchOnDisabled <-> ReadyToSwitchOn <-> SwitchedOn <-> OperationEnabled
//	     ^      ^                                                 |
//	     |      +------------------ QuickStopActive <-------------+
//	   Fault <- FaultReactionActive <- any state
type DriveState uint8

// The states. An axis without power is NotReady.
const (
	NotReady DriveState = iota
	SwitchOnDisabled
	ReadyToSwitchOn
	SwitchedOn
	OperationEnabled
	QuickStopActive
	FaultReactionActive
	Fault
)

var driveStates = [...]struct {
	name   string
	status uint16
}{
	NotReady:            {"not ready to switch on", 0x0000},
	SwitchOnDisabled:    {"switch on disabled", 0x0040},
	ReadyToSwitchOn:     {"ready to switch on", 0x0021},
	SwitchedOn:          {"switched on", 0x0023},
	OperationEnabled:    {"operation enabled", 0x0027},
	QuickStopActive:     {"quick stop active", 0x0007},
	FaultReactionActive: {"fault reaction active", 0x000F},
	Fault:               {"fault", 0x0008},
}

func (s DriveState) String() string {
	if int(s) >= len(driveStates) {
		return "unknown"
	}
	return driveStates[s].name
}

// Bits of the controlword.
const (
	controlSwitchOn    = 0x0001
	controlVoltage     = 0x0002
	controlNoQuickStop = 0x0004
	controlEnable      = 0x0008
	controlStartHoming = 0x0010
	controlFaultReset  = 0x0080
	controlHalt        = 0x0100
)

// Bits of the statusword, beyond the state.
const (
	statusVoltage  = 0x0010
	statusRemote   = 0x0200
	statusReached  = 0x0400
	statusFollows  = 0x1000 // in homing mode: attained
	statusModeFail = 0x2000 // following error, or homing error
)

// The error codes that an axis raises by itself.
const (
	errorCommunication = 0x8100
	errorFollowing     = 0x8611
)

func (a *Axis) statusword() uint16 {
	word := driveStates[a.state].status | statusVoltage | statusRemote
	switch {
	case a.mode == modeHoming:
		word |= a.homingStatus()
	case a.state == OperationEnabled && a.stop == running && a.mode >= modePosition:
		word |= statusFollows
	case a.state == QuickStopActive && a.stop == standing:
		word |= statusReached
	case a.state == Fault && a.obj.errorCode.Value == errorFollowing:
		word |= statusModeFail
	}
	return word
}

// latch makes the commands in the dictionary take effect.
func (a *Axis) latch(now time.Duration) {
	control := uint16(a.obj.control.Value)
	if a.slave.state != Op {
		control &^= controlEnable
	}
	if period := a.config.Quirks.SamplePeriod; period > 0 {
		if now < a.nextSample {
			control = a.control
		} else {
			a.nextSample = now - now%period + period
		}
	}
	rising := control &^ a.control
	a.control = control
	a.selectMode(now)
	a.obey(rising, now)
	if a.stop != running {
		a.continueStop(now)
	} else if a.state == OperationEnabled {
		a.takeSetpoint(rising, now)
	}
	a.lastLatch = now
}

func (a *Axis) supports(mode int8) bool {
	return mode > 0 && mode <= 16 && a.obj.modes.Value>>(mode-1)&1 != 0
}

func (a *Axis) selectMode(now time.Duration) {
	if want := int8(a.obj.mode.Value); want != a.nextMode && a.supports(want) {
		a.nextMode, a.nextModeAt = want, now+a.config.Quirks.ModeDelay
	}
	if a.mode != a.nextMode && now >= a.nextModeAt {
		a.mode, a.slave.stale = a.nextMode, true
		if a.stop == running {
			a.holdHere()
		}
	}
}

// obey makes the transition that the controlword asks for, one at a time.
func (a *Axis) obey(rising uint16, now time.Duration) {
	c := a.control
	enable := c&0x0F == 0x0F
	if !enable {
		a.enableAsked = false
	}
	switch state := a.state; {
	case state == Fault:
		if rising&controlFaultReset != 0 && a.held == 0 {
			a.setError(0)
			a.enter(SwitchOnDisabled)
		}
	case state == FaultReactionActive:
	case c&controlVoltage == 0:
		a.enter(SwitchOnDisabled)
	case state == QuickStopActive:
		if enable && (a.after == QuickStopActive || a.config.Quirks.QuickStopReenables) {
			a.enter(OperationEnabled)
		}
	case c&controlNoQuickStop == 0:
		a.quickStop()
	case c&controlFaultReset != 0: // no other command has this bit set
	case c&controlSwitchOn == 0:
		a.enter(ReadyToSwitchOn)
	case state == ReadyToSwitchOn:
		a.enter(SwitchedOn)
	case state == SwitchedOn && enable:
		if !a.enableAsked {
			a.enableAsked, a.enableAt = true, now+a.config.Quirks.EnableDelay
		}
		if now >= a.enableAt && !a.config.Quirks.CommutationFails {
			a.enter(OperationEnabled)
		}
	case state == OperationEnabled && !enable && a.stop == running:
		a.beginStop(OperationEnabled, SwitchedOn)
	}
}

func (a *Axis) quickStop() {
	switch option := signed(a.obj.quickStopOption); {
	case a.state != OperationEnabled || option == 0:
		a.enter(SwitchOnDisabled)
	case option >= 5:
		a.beginStop(QuickStopActive, QuickStopActive)
	default:
		a.beginStop(QuickStopActive, SwitchOnDisabled)
	}
}

func (a *Axis) enter(state DriveState) {
	if state == a.state {
		return
	}
	a.state, a.stop, a.slave.stale = state, running, true
	a.holdHere()
}

// powered reports whether the motor carries current.
func (a *Axis) powered() bool { return a.state >= OperationEnabled && a.state <= FaultReactionActive }

func (a *Axis) trip(code uint16) {
	if a.state == NotReady || a.state >= FaultReactionActive {
		return
	}
	a.setError(code)
	if a.powered() {
		a.beginStop(FaultReactionActive, Fault)
	} else {
		a.enter(Fault)
	}
}

func (a *Axis) setError(code uint16) {
	a.obj.errorCode.Value = uint64(code)
	var register byte
	for _, axis := range a.slave.axes {
		if axis.obj.errorCode.Value != 0 {
			register = 0x01
		}
	}
	a.slave.dict.Find(objErrorRegister, 0).Value = uint64(register)
	a.slave.emergency(code, register)
}

// loseMaster is the reaction to leaving OP: a powered motor stops, and faults.
func (a *Axis) loseMaster() {
	a.obj.control.Value = 0
	if a.powered() {
		a.trip(errorCommunication)
	}
}
