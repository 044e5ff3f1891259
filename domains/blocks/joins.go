package blocks

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/domains"
)

func init() {
	domains.Register[selector]("select", domains.Info{Doc: "Passes on one of its inputs. Only that one and the choice count for quality; a choice out of range gives an invalid output."})
	domains.Register[weightedJoin]("weighted_join", domains.Info{Doc: "The weighted mean of its inputs. One with weight 0 does not count for quality."})
	domains.Register[priorityJoin]("priority_join", domains.Info{Doc: "Passes on the first input that is valid, good enough and fresh enough."})
	domains.Register[voter]("voter", domains.Info{Doc: "The median of the redundant inputs that agree. Its quality is the worst of theirs, times the share of all inputs that they are; " +
		"the origin is then an input that does not agree."})
}

func follow(out output, in input, e domains.Event) {
	copy(out.Values(), in.Values())
	out.Follow(e)
}

type selector struct {
	In    []input           `port:"in,noinherit" size:"n"`
	Index domains.In[int64] `port:"index,optional" doc:"Chooses an input, counting from 0."`
	When  domains.In[bool]  `port:"when,optional" doc:"In place of index: false chooses the first of two inputs, true the second."`
	Out   output            `port:"out" size:"n"`
}

var errChoice = errors.New(`bind either "index", or "when" and exactly two inputs`)

func (b *selector) Check(time.Duration) error {
	if b.Index.Connected() == b.When.Connected() || b.When.Connected() && len(b.In) != 2 {
		return errChoice
	}
	return nil
}

func (b *selector) Cycle(domains.Tick) error {
	index, choice := b.Index.Get(), b.Index.Event()
	if b.When.Connected() {
		if choice = b.When.Event(); b.When.Get() {
			index = 1
		}
	}
	if index < 0 || index >= int64(len(b.In)) {
		b.Out.Invalidate()
		return nil
	}
	follow(b.Out, b.In[index], b.In[index].Event().Worst(choice))
	return nil
}

func flawless(t domains.Tick) domains.Event {
	return domains.Event{Source: t.Time, Quality: domains.Good, Valid: true}
}

type weightedJoin struct {
	In      []input   `port:"in,noinherit" size:"n"`
	Out     output    `port:"out" size:"n"`
	Weights []float64 `param:"weights" default:"1" min:"0" size:"in" doc:"One for each input."`
}

var errNoWeight = errors.New("all weights are 0")

func (b *weightedJoin) Check(time.Duration) error {
	if slices.Max(b.Weights) == 0 {
		return errNoWeight
	}
	return nil
}

func (b *weightedJoin) Cycle(t domains.Tick) error {
	total := 0.0
	for _, w := range b.Weights {
		total += w
	}
	out, worst := b.Out.Values(), flawless(t)
	clear(out)
	for k, in := range b.In {
		if b.Weights[k] > 0 {
			addScaled(out, b.Weights[k]/total, in.Values())
			worst = worst.Worst(in.Event())
		}
	}
	b.Out.Follow(worst)
	return nil
}

// fitness is the parameters by which a join leaves out an input.
type fitness struct {
	MinQuality float64       `param:"min_quality" default:"0" min:"0" max:"1" doc:"Inputs below it are left out."`
	MaxAge     time.Duration `param:"max_age" default:"0s" min:"0" doc:"Inputs whose source is older are left out; 0 means no limit."`
}

func (f *fitness) admits(t domains.Tick, e domains.Event) bool {
	return e.Valid && float64(e.Quality) >= f.MinQuality && (f.MaxAge == 0 || t.Age(e) <= f.MaxAge)
}

// blame returns the signal at which an input's trouble began.
func blame(in input) domains.SignalID {
	if origin := in.Event().Origin; origin != 0 {
		return origin
	}
	return in.Signal()
}

type priorityJoin struct {
	In     []input            `port:"in,noinherit" size:"n" doc:"The most preferred first."`
	Out    output             `port:"out" size:"n"`
	Chosen domains.Out[int64] `port:"chosen" doc:"The input passed on, counting from 0, or -1."`
	fitness
}

func (b *priorityJoin) Cycle(t domains.Tick) error {
	for i, in := range b.In {
		if b.admits(t, in.Event()) {
			follow(b.Out, in, in.Event())
			b.Chosen.Set(int64(i))
			return nil
		}
	}
	b.Out.Follow(domains.Event{Source: t.Time, Origin: blame(b.In[0])})
	b.Chosen.Set(-1)
	return nil
}

type voter struct {
	In        []input           `port:"in,noinherit" size:"n"`
	Out       output            `port:"out" size:"n"`
	Agrees    domains.Out[bool] `port:"agrees" size:"in" doc:"Which inputs are in the vote."`
	Tolerance []float64         `param:"tolerance,required" min:"0" size:"n" doc:"How far an input may be from the one with the most support."`
	Quorum    int               `param:"quorum" default:"0" min:"0" doc:"How many must agree; 0 means more than half. They must also outnumber the usable inputs that disagree."`
	fitness

	sorted []float64
}

func (b *voter) Check(time.Duration) error {
	if b.Quorum > len(b.In) {
		return fmt.Errorf("the quorum is %d, but there are %d inputs", b.Quorum, len(b.In))
	}
	return nil
}

func (b *voter) Init(s *domains.Setup) error {
	b.sorted = domains.Make[float64](s, len(b.In))
	return nil
}

func (b *voter) supports(t domains.Tick, in, leader input) bool {
	for i, x := range in.Values() {
		if math.Abs(x-leader.Values()[i]) > b.Tolerance[i] {
			return false
		}
	}
	return b.admits(t, in.Event()) && b.admits(t, leader.Event())
}

// elect returns the input with the most support, that support, and the number of usable inputs.
func (b *voter) elect(t domains.Tick) (leader input, most, usable int) {
	leader = b.In[0]
	for _, candidate := range b.In {
		votes := 0
		for _, in := range b.In {
			if b.supports(t, in, candidate) {
				votes++
			}
		}
		if usable += min(votes, 1); votes > most {
			leader, most = candidate, votes
		}
	}
	return leader, most, usable
}

func (b *voter) Cycle(t domains.Tick) error {
	leader, votes, usable := b.elect(t)
	agrees, worst := b.Agrees.Values(), flawless(t)
	var dissenter domains.SignalID
	for k, in := range b.In {
		if agrees[k] = b.supports(t, in, leader); agrees[k] {
			worst = worst.Worst(in.Event())
		} else {
			dissenter = blame(in)
		}
	}
	quorum := b.Quorum
	if quorum == 0 {
		quorum = len(b.In)/2 + 1
	}
	if votes < quorum || 2*votes <= usable {
		if votes == 0 || votes == usable { // else there is no telling which is wrong
			b.Out.Follow(domains.Event{Source: t.Time, Origin: dissenter})
		} else {
			b.Out.Invalidate()
		}
		return nil
	}
	out := b.Out.Values()
	for i := range out {
		sorted := b.sorted[:0]
		for k, in := range b.In {
			if agrees[k] {
				sorted = append(sorted, in.Values()[i])
			}
		}
		slices.Sort(sorted)
		out[i] = sorted[(votes-1)/2]/2 + sorted[votes/2]/2
	}
	if votes < len(b.In) {
		worst.Quality, worst.Origin = worst.Quality*domains.Quality(votes)/domains.Quality(len(b.In)), dissenter
	}
	b.Out.Follow(worst)
	return nil
}
