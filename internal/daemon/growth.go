package daemon

import (
	"context"
	"fmt"
	"time"
)

// watchGrowth warns when the core takes more memory than blocks that are added can account for. It
// has no garbage collector, so a block that allocates in its cycle exhausts the machine in the end.
func (d *daemon) watchGrowth(ctx context.Context) {
	const slack = 16 << 20
	start, err := d.core.Resident()
	for limit := int64(2*d.blueprint.Net.Limits.SpareMemory + slack); err == nil; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Second):
		}
		var now int64
		if now, err = d.core.Resident(); err == nil && now-start > limit {
			limit = 2 * (now - start)
			d.log.Warn(fmt.Sprintf("the core has grown by %d MiB, and never frees memory: a block allocates while it runs, "+
				"which none may in any kind of domain; find it with blocktest's CheckAllocations", (now-start)>>20))
		}
	}
}
