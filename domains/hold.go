package domains

import (
	"cmp"
	"math/bits"
	"slices"
)

// planHold finds the blocks downstream of switches in more than one domain.
// Until every transition has caught up, they may see a mix of old and new.
func (p *plan) planHold() {
	reach := map[*node]uint64{} // a bit for each such domain
	var pending []*node
	var domains uint64
	for d, s := range p.sections {
		for _, slot := range slices.Concat(s.on, s.off) {
			n := cmp.Or(p.nodes[slot], p.old.nodeAt(slot))
			if !n.sends() {
				reach[n], pending, domains = 1<<d, append(pending, n), domains|1<<d
			}
		}
	}
	if bits.OnesCount64(domains) < 2 {
		return
	}
	readers := map[*signal][]*node{}
	for n := range p.all() {
		if p.on[n.slot] && !n.sends() {
			for b := range n.reader().inputs() {
				readers[b.signal] = append(readers[b.signal], n)
			}
		}
	}
	for ; len(pending) > 0; pending = pending[1:] {
		for b := range pending[0].outputs() {
			for _, r := range readers[b.signal] {
				if more := reach[r] | reach[pending[0]]; more != reach[r] {
					reach[r], pending = more, append(pending, r)
				}
			}
		}
	}
	for n := range p.all() {
		if p.on[n.slot] && bits.OnesCount64(reach[n]) > 1 {
			p.sections[n.domain].hold = append(p.sections[n.domain].hold, n.slot)
		}
	}
}
