package blueprint

import (
	"fmt"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/hardware"
)

func (b *Blueprint) addFeeds() {
	for i, f := range b.Config.Feeds {
		b.Net.Blocks = append(b.Net.Blocks, domains.BlockSpec{
			Name: string(f.Name), Type: "feed", Domain: string(f.Domain), Fixed: true, Pos: pos(f.Place),
			Ports: map[string]any{"out": string(f.Name)}, Sizes: map[string]int{"n": f.Size},
			Resources: map[string]string{"feed": b.resource(b.FeedResource(i))},
		})
	}
}

// FeedResource is the name under which the block of the ith [[feed]] table gets its feed.
func (b *Blueprint) FeedResource(i int) string { return string(b.Config.Feeds[i].Name) + ".feed" }

// OpenFeed opens one side of the ith feed.
func (b *Blueprint) OpenFeed(memory *cyclic.Memory, i int) (*hardware.Feed, error) {
	f := b.Config.Feeds[i]
	return hardware.OpenFeed(memory, fmt.Sprintf("feed/%d", i), f.Size, f.Lifetime)
}
