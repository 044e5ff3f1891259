package campaign

import (
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/blueprint"
)

// saboteur passes a joint's command on to its actuator, unless a fault has been put in its place.
type saboteur struct {
	In    domains.In[float64]  `port:"in"`
	Out   domains.Out[float64] `port:"out"`
	Joint int                  `param:"joint,init"`
	// Boot tells a restarted host's block from the one that it had before, which cycles on out of earshot.
	Boot int `param:"boot,init"`
}

type sabotage func(t domains.Tick, in float64, out domains.Out[float64])

// mischief is what the scenario and one joint's saboteur share.
type mischief struct {
	boots  int     // of the joint's host
	passed float64 // the last sound command
	cycle  sabotage
}

// saboteurs is by joint. A process runs one plant at a time.
var saboteurs []mischief

func (b *saboteur) Cycle(t domains.Tick) error {
	switch m := &saboteurs[b.Joint]; {
	case m.boots != b.Boot || t.Rehearsal:
		b.Out.Set(b.In.Get())
	case m.cycle != nil:
		m.cycle(t, b.In.Get(), b.Out)
	default:
		m.passed = b.In.Get()
		b.Out.Set(m.passed)
	}
	return nil
}

func init() { domains.Register[saboteur]("saboteur", domains.Info{Doc: "Spoils a command."}) }

// addSaboteurs puts one before each actuator of a host, so behind any servo law and its bounds.
func (p *plant) addSaboteurs(b *blueprint.Blueprint) {
	for i, j := range p.joints {
		if p.hasBridge() && j.host != b.Host {
			continue
		}
		saboteurs[i].boots++
		name := j.robot.name + "." + j.name
		ports := b.Block(name + ".actuator").Ports
		b.Net.Blocks = append(b.Net.Blocks, domains.BlockSpec{
			Name: name + ".saboteur", Type: "saboteur", Domain: b.BusDomain(),
			Ports: map[string]any{"in": ports[j.mode]}, Params: map[string]any{"joint": i, "boot": saboteurs[i].boots},
		})
		ports[j.mode] = name + ".saboteur.out"
	}
}
