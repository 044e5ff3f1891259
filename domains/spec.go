package domains

import (
	"fmt"
	"time"

	"github.com/sinew-rt/sinew/internal/wiring"
)

// Spec describes a net. Both halves must be built from equal Specs.
type Spec struct {
	Domains        []DomainSpec
	Blocks         []BlockSpec
	Transitions    []TransitionSpec
	Groups         []GroupSpec
	Aliases        []Alias
	Configurations []Configuration
	// Initial names the configuration to start in; the default is the first.
	// A block or transition that no configuration lists starts on, and
	// switches leave it as it is.
	Initial string
	// Resources, if not nil, lists the names that the core will supply, so
	// that verification can refuse others.
	Resources []string
	Limits    Limits
	// Convert, if set, sees each parameter value before it is checked, and each
	// element of a list by itself. It can turn "90deg" into a number.
	Convert func(value any, param ParamInfo) (any, error)

	daemon wiring.Net
}

// Pos is where an item was written.
type Pos struct {
	File string
	Line int
}

func (p Pos) String() string {
	if p.Line == 0 {
		return p.File
	}
	return fmt.Sprintf("%s:%d", p.File, p.Line)
}

// at returns the place of a key, if lines has it.
func (p Pos) at(lines map[string]int, key string) Pos {
	if line := lines[key]; line > 0 {
		p.Line = line
	}
	return p
}

// DomainKind says what kind of thread runs a domain.
type DomainKind string

const (
	// Hard domains run in real-time threads. This is the default.
	Hard DomainKind = "hard"
	// Soft domains run in ordinary threads and may miss ticks.
	Soft DomainKind = "soft"
	// Aperiodic domains are soft domains that look for events once a period.
	// Their blocks run when Sync finds one or when all inputs are new.
	Aperiodic DomainKind = "aperiodic"
)

// DomainSpec describes a clock domain: tick n is at n*Period + Phase.
type DomainSpec struct {
	Name   string
	Period time.Duration
	Phase  time.Duration
	Kind   DomainKind
	// CPUs is where the thread may run; empty means anywhere.
	CPUs []int
	// Criticality ranks hard domains: higher first, and then the faster first.
	Criticality int
	Pos         Pos
}

// Trigger says when a block runs.
type Trigger string

const (
	// OnTick runs the block at every tick, after the writers of its inputs.
	OnTick Trigger = "tick"
	// OnInputs runs it only at ticks at which every input has been written.
	OnInputs Trigger = "inputs"
	// Mixed runs it like OnTick, but its outputs appear at the next tick. A
	// feedback loop needs one such block.
	Mixed Trigger = "mixed"
)

// OverrunAction says what follows when a block exceeds its budget. The overrun
// is counted and reported in any case.
type OverrunAction string

const (
	// OverrunReport does no more. This is the default.
	OverrunReport OverrunAction = "report"
	// OverrunInvalidate makes that cycle's outputs invalid.
	OverrunInvalidate OverrunAction = "invalidate"
	// OverrunFail puts the block in error.
	OverrunFail OverrunAction = "fail"
	// OverrunHandle calls the block's [OverrunHandler].
	OverrunHandle OverrunAction = "handle"
)

// BlockSpec describes a block, or an instance of a group.
type BlockSpec struct {
	Name string
	// Type is a registered type or the name of a group.
	Type string
	// Domain may be empty if the net has only one.
	Domain string
	// Ports binds each port to a signal: a string, or a list of strings for a
	// list port. An input can name an element, as in "q[3]". An output left out
	// writes "<block>.<port>"; a required input left out reads the signal that
	// has the port's name.
	Ports  map[string]any
	Params map[string]any
	// Resources binds resource ports to the names of objects that the core
	// supplies. A required one left out takes the object with the port's name.
	Resources map[string]string
	// Sizes fixes size symbols that cannot be inferred; those left open are 1.
	Sizes map[string]int
	// ListSizes fixes the size of each signal at a list port whose size is "*".
	ListSizes map[string][]int
	// Divisor runs the block at every nth tick only.
	Divisor int
	// Trigger overrides that of the type.
	Trigger Trigger
	// Enable names a bool signal. Unless it is true, the block does not run and
	// its outputs are invalid.
	Enable string
	// Fixed blocks are on in every configuration, and cannot be switched off,
	// removed or replaced.
	Fixed bool
	// Budget is the time that one cycle may take; zero means any.
	Budget    time.Duration
	OnOverrun OverrunAction
	Pos       Pos

	daemon wiring.Block
}

// TransitionKind says how a transition makes values between samples.
type TransitionKind string

const (
	// Latest passes on the newest sample that is due, valid or not.
	Latest TransitionKind = "latest"
	// Hold keeps the last valid sample, and counts invalid ones as missing until quality has fallen to 0.
	Hold TransitionKind = "hold"
	// Linear interpolates between the last two samples.
	Linear TransitionKind = "linear"
	// Cubic interpolates with a continuous velocity, and does not overshoot a stop.
	Cubic TransitionKind = "cubic"
	// Decimate low-pass filters a fast signal for a slow reader.
	Decimate TransitionKind = "decimate"
)

// TransitionSpec carries signals from one domain to another as one consistent
// sample. A sample becomes due one period of its domain after its tick, however
// early it was computed, so results do not depend on the timing of threads.
type TransitionSpec struct {
	Name     string
	Kind     TransitionKind
	From, To string // domains
	Signals  []Crossing
	// Tolerance is how long a sample may be overdue before quality falls; it
	// reaches 0 after as long again. The default is one period of From, and no
	// limit if From is aperiodic.
	Tolerance time.Duration
	// Extrapolate makes Linear and Cubic keep their velocity while a sample is
	// overdue, within Tolerance. By default they keep their position.
	Extrapolate bool
	// Cutoff is that of Decimate's filter in Hz; the default is a fifth of To's rate.
	Cutoff float64
	Fixed  bool
	Pos    Pos

	daemon wiring.Transition
}

// Crossing is one signal of a transition. Only float64 signals are
// interpolated or filtered; others change when their sample is due.
type Crossing struct {
	From, To string
	// FromVelocity names the derivative of From, which makes Cubic a Hermite spline.
	FromVelocity string
	// ToVelocity and ToAcceleration name derivatives of To that Linear or Cubic should write.
	ToVelocity, ToAcceleration string
	// Stepwise exempts a float64 signal from interpolation and filtering.
	Stepwise bool
}

// GroupSpec is a reusable net, used like a block type. In an instance "left",
// the block "pid" is named "left.pid" and the signal "error" "left.error". A
// signal name that starts with "/" is outside the group. A parameter value or
// resource name "$gain" stands for the instance's parameter or resource "gain".
type GroupSpec struct {
	Name string
	// Inputs and Outputs are the signals of the group that an instance binds.
	Inputs, Outputs []string
	// Params holds the defaults; nil makes a parameter required.
	Params map[string]any
	Blocks []BlockSpec
	Pos    Pos
}

// Alias is a second name for a signal or for one of its elements.
type Alias struct {
	Name, Signal string
	Pos          Pos
}

// Configuration is a named set of blocks that are on together.
type Configuration struct {
	Name string
	// Blocks names blocks, instances of groups and transitions.
	Blocks []string
	Pos    Pos
}

// Limits bounds what can be added while the net runs. Zero selects the default.
type Limits struct {
	// SpareBlocks is the number of further blocks; a transition counts as two. Default 256.
	SpareBlocks int
	// SpareSignalBytes is the room for further signals and blocks in each
	// domain's table, at 56 bytes for each scalar and each block. Default 64 KiB.
	SpareSignalBytes int
	// SpareMemory is the heap, in bytes, that further blocks may take. Default 16 MiB.
	SpareMemory int
	// Taps is the number of taps open at once; a tap counts once for each of its domains. Default 8.
	Taps int
	// TapBytes is the size of each tap's queue. Default 512 KiB.
	TapBytes int
}
