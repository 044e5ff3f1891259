package cia402

import (
	"fmt"
	"math"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
)

// Axis is one motor of a drive. Each tick, after Exchange.Cycle, call Read and then Write.
// Neither allocates or blocks. Use an Axis only on the thread that calls Exchange.Cycle.
//
//	        Run, Home               each when the drive       Operation Enabled:
//	        after Off               has shown the last        open the brake
//	┌─► off ─────────► 0x06 ──────► 0x07 ──────► 0x0F ──────► releasing ◄─────────────┐
//	│   0x00                   (mode confirmed)                │     │ ReleaseDelay   │
//	│    ▲ │ Reset                                             ▼     ▼                │ Run
//	│    │ ▼                                             running     searching ──► homed
//	│   resetting                                             │      0x1F          │
//	│   0x00 0x80 0x00, up to 3 times                    Park ▼ ◄──────────────────┘
//	├────────────────── disabling ◄────────── braking ◄────── parking
//	│                   0x07      EngageDelay          at rest
//	└────────────────── quick stop ◄───────── QuickStop or any Problem, once 0x0F has been sent
//	  Off, or it does   0x02
//	  not stop in time
//
// Off leads to off from anywhere, at once. Home while running goes back to releasing. Nothing but
// Off, followed by Run or Home, ever leads out of off towards an enabled drive.
type Axis struct {
	machine machine

	controlword, mode, position, velocity, torque, velocityOffset, torqueOffset *ethercat.Handle
	statusword, modeDisplay, errorCode                                          *ethercat.Handle
	actualPosition, actualVelocity, actualTorque                                *ethercat.Handle

	brake      *ethercat.Handle // nil without a brake output
	generation int
}

// NewAxis binds an axis that was added to the Exchange's configuration. period is the time between ticks.
func NewAxis(x *ethercat.Exchange, config Config, period time.Duration) (*Axis, error) {
	err := config.Check()
	if err != nil {
		return nil, err
	}
	if period <= 0 {
		return nil, fmt.Errorf("the period is %v; it must be positive", period)
	}
	a := &Axis{machine: newMachine(config, period)}
	for _, b := range []struct {
		handle **ethercat.Handle
		index  uint16
	}{
		{&a.controlword, objControlword}, {&a.mode, objMode}, {&a.position, objTargetPosition},
		{&a.velocity, objTargetVelocity}, {&a.torque, objTargetTorque},
		{&a.velocityOffset, objVelocityOffset}, {&a.torqueOffset, objTorqueOffset},
		{&a.statusword, objStatusword}, {&a.modeDisplay, objModeDisplay}, {&a.errorCode, objErrorCode},
		{&a.actualPosition, objPosition}, {&a.actualVelocity, objVelocity}, {&a.actualTorque, objTorque},
	} {
		if *b.handle, err = x.Handle(config.Slave, axisIndex(b.index, config.Axis), 0); err != nil {
			return nil, fmt.Errorf("%w; call cia402.Add before building the exchange", err)
		}
	}
	if b := config.Brake.Output; b != nil {
		if a.brake, err = x.Handle(b.Slave, b.Index, b.Subindex); err != nil {
			return nil, fmt.Errorf("the brake output: %w", err)
		}
	}
	return a, nil
}

// Read takes in this tick's inputs. It counts the ticks, so call it exactly once in each.
func (a *Axis) Read() Feedback {
	var in inputs
	in.drive = max(presenceOf(a.statusword), presenceOf(a.controlword), presenceOf(a.actualPosition))
	in.statusword, in.position = uint16(a.statusword.Uint()), int32(a.actualPosition.Int())
	in.velocity, in.hasVelocity = int32(a.actualVelocity.Int()), a.actualVelocity.Mapped()
	in.torque, in.hasTorque = int16(a.actualTorque.Int()), a.actualTorque.Mapped()
	in.mode, in.hasMode = Mode(a.modeDisplay.Int()), a.modeDisplay.Mapped()
	if a.errorCode.Mapped() {
		in.errorCode = uint16(a.errorCode.Uint())
	}
	if a.brake != nil {
		in.brake = presenceOf(a.brake)
	}
	// The drive may have left and come back between two ticks that are far apart.
	if generation := a.statusword.Generation(); generation != a.generation {
		a.generation = generation
		if !a.machine.wasAway {
			in.drive = away
		}
	}
	a.machine.observe(&in)
	return a.machine.feedback
}

func presenceOf(h *ethercat.Handle) presence {
	switch h.Cause() {
	case ethercat.Arrived:
		return arrived
	case ethercat.FrameLost, ethercat.WrongWorkingCounter:
		return missed
	}
	return away
}

// Write sets the outputs that the next frame carries. A command that is refused starts
// a quick stop in those same outputs, and the next Read gives the Problem.
func (a *Axis) Write(c Command) {
	a.machine.command(&c)
	out := &a.machine.out
	a.controlword.SetUint(uint64(out.controlword))
	a.mode.SetInt(int64(out.mode))
	a.position.SetInt(int64(out.position))
	a.velocity.SetInt(int64(out.velocity))
	a.torque.SetInt(int64(out.torque))
	a.velocityOffset.SetInt(int64(out.velocityOffset))
	a.torqueOffset.SetInt(int64(out.torqueOffset))
	if a.brake != nil {
		a.brake.SetUint(a.machine.config.Brake.Output.apply(a.brake.Uint(), out.released))
	}
}

// apply sets the brake's bit in the value of its entry.
func (b *BrakeOutput) apply(value uint64, released bool) uint64 {
	if released != b.SetEngages {
		return value | 1<<b.Bit
	}
	return value &^ (1 << b.Bit)
}

// SetZeroOffset changes Config.ZeroOffset from the next Read on, and reports whether it is in range. The axis does
// not move: the next position target must be in the new frame, or it fails as a first step would.
func (a *Axis) SetZeroOffset(zero float64) bool {
	ok := math.Abs(zero) <= maxCounts*math.Abs(a.machine.scale.position)
	if ok {
		a.machine.nextZero = zero
	}
	return ok
}
