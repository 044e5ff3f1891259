package wiring

// Member is the daemon's part of a safety.MemberSpec.
type Member struct {
	// Mirror marks a member that stands for the unit's part on another host.
	Mirror bool
}

// Summary is what one host's part of a unit needs to know of another.
type Summary struct {
	// Running leaves out the members that are mirrors, or two parts would wait for each other.
	Enabled, Running bool
	// Failure is the safety.Check of the first cause, and Reaction the most severe safety.Reaction so far.
	Failure, Reaction uint8
}

var (
	// OfMember takes a *safety.MemberSpec.
	OfMember func(spec any) *Member
	// Summarise reads a *safety.Unit without allocating or waiting, so the cycle may call it.
	Summarise func(unit any) Summary
)
