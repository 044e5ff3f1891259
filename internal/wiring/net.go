package wiring

// Net is the daemon's part of a domains.Spec.
type Net struct {
	// Reserved lists the resources that only builtin blocks may have.
	Reserved []string
}

// Block is the daemon's part of a domains.BlockSpec.
type Block struct {
	// Builtin blocks may have reserved resources, and cannot be removed.
	Builtin bool
	// Lines gives, for messages, the line of each port, parameter and resource, and of "type", "domain" and "enable".
	Lines map[string]int
}

// Transition is the daemon's part of a domains.TransitionSpec.
type Transition struct {
	// Builtin transitions cannot be removed.
	Builtin bool
	// Snap makes a cubic transition that has extrapolated step back onto its samples, rather than
	// return slowly. It is for a reader that finds its own way back, within its own limits.
	Snap bool
}

// Server is the daemon's part of a domains.Server.
type Server interface {
	// Trace starts a trace, from the core's next Load. There can be one at a time; close it after use.
	Trace() (Trace, error)
	// Feeds reports for each of the signals whether it depends, through blocks that are on, on what a
	// block writes to its float64 outputs. It is false for all if the block is off.
	Feeds(block string, signals ...string) []bool
	// Running names the blocks that were in one of their methods when the core
	// stopped, at most one for each domain. It is for use after a crash.
	Running() []string
}

var (
	// OfNet takes a *domains.Spec.
	OfNet func(spec any) *Net
	// OfBlock takes a *domains.BlockSpec.
	OfBlock func(spec any) *Block
	// OfTransition takes a *domains.TransitionSpec.
	OfTransition func(spec any) *Transition
	// OfServer takes a *domains.Server.
	OfServer func(server any) Server
	// Overloads says which domains of a *domains.Spec cannot be scheduled in which configurations, by the
	// budgets of their blocks alone. It says nothing of a net that is not legal.
	Overloads func(spec any) (warnings []string)
)
