package blueprint

import (
	"fmt"
	"sync/atomic"
	"unsafe"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/safety"
)

// Unit is an actuation unit and what its members stand for.
type Unit struct {
	Config  *config.Unit
	Spec    safety.UnitSpec
	Members []Member
	// Resource is the name under which blocks get the safety.Unit.
	Resource string
	// Hosts are those that have a part of it. In a share, Parts are the other hosts', and Absent the members that run there.
	Hosts  []int
	Parts  []Part
	Absent []int
	index  int
}

// Member is one member of a unit.
type Member struct {
	// Label starts messages about it, such as `joint elbow (slave 3)`.
	Label string
	// Resource is the name under which its block gets the safety.Member.
	Resource string
	// Joint is nil for a member that is no joint.
	Joint *Joint
	// At most one of these says what else it is: a monitor, a link to another unit, or a watch over a robot.
	Monitor *Monitor
	Linked  *Unit
	Robot   *Robot
}

func (b *Blueprint) addUnits() {
	for i := range b.Config.Units {
		u := &b.Config.Units[i]
		b.Units = append(b.Units, &Unit{Config: u, index: i, Resource: b.resource(string(u.Name) + ".unit"), Spec: safety.UnitSpec{
			Name: string(u.Name), StartTimeout: u.StartTimeout, MaxSilence: u.MaxSilence,
		}})
	}
}

func (b *Blueprint) unit(name config.Name) *Unit {
	for _, u := range b.Units {
		if u.Config.Name == name {
			return u
		}
	}
	return nil
}

// join adds a member whose block has the given name, and returns the name of its resource.
func (b *Blueprint) join(u *Unit, block, domain string, member Member) string {
	member.Resource = b.resource(block + ".member")
	u.Members = append(u.Members, member)
	u.Spec.Members = append(u.Spec.Members, safety.MemberSpec{Name: block, Domain: domain, Period: b.period(config.Name(domain))})
	return member.Resource
}

func (b *Blueprint) checkUnits(problems *tomlfile.Problems) {
	for _, u := range b.Units {
		if len(u.Members) == 0 && len(*problems) == 0 {
			problems.Add(u.Config.Place, "unit %q has no members; name it in a joint's unit key, or remove it", u.Spec.Name)
		}
	}
}

// Open lays the unit over the memory that both processes share.
func (u *Unit) Open(memory *cyclic.Memory) (*safety.Unit, error) {
	counters, err := memory.Counters(fmt.Sprintf("unit/%d", u.index), u.Spec.Words())
	if err != nil {
		return nil, err
	}
	return safety.NewUnit(u.Spec, unsafe.Slice((*atomic.Uint64)(unsafe.Pointer(&counters[0])), len(counters)))
}

// The codes with which a unit is tripped from outside the cycle.
const (
	TripServerLost uint8 = iota + 1
	TripCoreStalled
	TripHostWatchdog
)
