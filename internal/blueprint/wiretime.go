package blueprint

import (
	"cmp"
	"time"

	"github.com/sinew-rt/sinew/internal/tomlfile"
)

// checkWireTime refuses a period in which the frames cannot go round, and warns if the tick would not wait for them.
func (b *Blueprint) checkWireTime(problems *tomlfile.Problems) {
	bus := &b.Config.Bus
	wire, at := b.Bus.WireTime().Round(time.Microsecond), b.Config.Domain(bus.Domain).At("period")
	switch timeout := cmp.Or(bus.ReceiveTimeout, b.Bus.Period/2); {
	case wire > b.Bus.Period:
		problems.Add(at, "period: the frames for %d slaves take %v on a 100 Mbit/s wire, which does not fit in the %v of domain %s; "+
			"make the period at least %v, or split the bus between hosts", len(b.Bus.Slaves), wire, b.Bus.Period, bus.Domain, 2*wire)
	case wire > timeout:
		b.warn(at, "the frames take %v on a 100 Mbit/s wire, and a tick waits only %v for them; lengthen the period or the bus's receive_timeout", wire, timeout)
	}
}

func (b *Blueprint) longestWireTime() (longest time.Duration) {
	if !b.Config.HasBus() {
		return 0
	}
	if b.isShare || len(b.Config.Hosts) == 0 {
		return b.Bus.WireTime()
	}
	for _, host := range b.Config.HostNames() {
		if share, err := b.Share(host); err == nil {
			longest = max(longest, share.longestWireTime())
		}
	}
	return longest
}
