package daemon

import (
	"context"
	"os"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/program"
)

// serverNiceness keeps a busy host from holding up the supervision of slaves, and recordings. The units have it too.
const serverNiceness = -15

// vacateDomainCPUs leaves the hard domains' CPUs to them once the bus is up. The start is quicker with all CPUs.
func (d *daemon) vacateDomainCPUs(ctx context.Context) {
	var taken []int
	for _, domain := range d.blueprint.Net.Domains {
		if domain.Kind == domains.Hard {
			taken = append(taken, domain.CPUs...)
		}
	}
	if d.sim || len(taken) == 0 {
		return
	}
	select {
	case <-ctx.Done():
	case <-d.server.Ready():
		program.KeepOff(os.Getpid(), taken)
		program.KeepOff(d.core.PID(), taken)
	}
}
