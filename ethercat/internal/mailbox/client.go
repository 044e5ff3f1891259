package mailbox

// CoEOptions describe a slave to its CoE client.
type CoEOptions struct {
	// CompleteAccess says that the slave claims to transfer whole objects at once. The claim may be false.
	CompleteAccess bool
	// OnEmergency gets each coe.Emergency, on the goroutine that found it. It must not use the client.
	OnEmergency func(emergency any)
}

// NewCoEClient returns a *coe.Client, and sends nothing. Package coe sets it, so that the master can
// make clients without a constructor that users would see.
var NewCoEClient func(box *Mailbox, options CoEOptions) any
