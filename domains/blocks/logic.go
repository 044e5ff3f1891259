package blocks

import (
	"errors"
	"math"
	"time"

	"github.com/sinew-rt/sinew/domains"
)

func init() {
	domains.Register[compare]("compare", domains.Info{Doc: "Compares a with b + threshold, element by element. The result is true if that holds for all."})
	domains.Register[logic]("logic", domains.Info{Doc: "Combines all elements of all its inputs into one truth value."})
	domains.Register[grade]("grade", domains.Info{Doc: "Passes its input on, with a quality that falls as the largest magnitude in a signal grows."})
}

type compare struct {
	A          input             `port:"a" size:"n"`
	B          input             `port:"b,optional" size:"n"`
	Out        domains.Out[bool] `port:"out"`
	Op         string            `param:"op,required" enum:"<,<=,>,>=,within" doc:"The last asks whether a and b are at most the threshold apart."`
	Threshold  []float64         `param:"threshold" default:"0" size:"n"`
	Hysteresis float64           `param:"hysteresis" default:"0" min:"0" doc:"How far the comparison must fail before a true result turns false."`

	holds bool
}

func (b *compare) On(domains.Tick) error {
	b.holds = false
	return nil
}

func (b *compare) Cycle(domains.Tick) error {
	margin := math.Inf(1) // by which the comparison holds
	for i, a := range b.A.Values() {
		switch difference := a - b.B.Values()[i]; b.Op[0] {
		case '<':
			margin = min(margin, b.Threshold[i]-difference)
		case '>':
			margin = min(margin, difference-b.Threshold[i])
		default:
			margin = min(margin, b.Threshold[i]-math.Abs(difference))
		}
	}
	if b.holds {
		margin += b.Hysteresis
	}
	b.holds = margin > 0 || margin == 0 && b.Op != "<" && b.Op != ">"
	b.Out.Set(b.holds)
	return nil
}

type logic struct {
	In  []domains.In[bool] `port:"in" size:"*"`
	Out domains.Out[bool]  `port:"out"`
	Op  string             `param:"op,required" enum:"and,or,xor,nand,nor,not" doc:"xor is true for an odd count; not takes one scalar."`
}

var errNotOfSeveral = errors.New(`"not" takes one scalar; for several there are "nand" and "nor"`)

func (b *logic) Check(time.Duration) error {
	if b.Op == "not" && (len(b.In) > 1 || b.In[0].Len() > 1) {
		return errNotOfSeveral
	}
	return nil
}

func (b *logic) Cycle(domains.Tick) error {
	trues, all := 0, 0
	for _, in := range b.In {
		for _, x := range in.Values() {
			if all++; x {
				trues++
			}
		}
	}
	switch b.Op {
	case "and", "nand":
		b.Out.Set((trues == all) == (b.Op == "and"))
	case "xor":
		b.Out.Set(trues%2 == 1)
	default:
		b.Out.Set((trues > 0) == (b.Op == "or"))
	}
	return nil
}

type grade struct {
	In   input   `port:"in" size:"n"`
	By   input   `port:"by,optional" size:"*" doc:"The signal to judge by; the default is the input."`
	Out  output  `port:"out" size:"n"`
	Good float64 `param:"good,required" min:"0" doc:"The magnitude up to which quality is 1."`
	Bad  float64 `param:"bad,required" min:"0" doc:"The magnitude from which it is 0."`
}

var errGradeBounds = errors.New("bad must be above good")

func (b *grade) Check(time.Duration) error {
	if b.Bad <= b.Good {
		return errGradeBounds
	}
	return nil
}

func (b *grade) Cycle(domains.Tick) error {
	judged, magnitude := b.In, 0.0
	if b.By.Connected() {
		judged = b.By
	}
	for _, x := range judged.Values() {
		magnitude = max(magnitude, math.Abs(x))
	}
	copy(b.Out.Values(), b.In.Values())
	b.Out.Degrade(domains.Quality(max(0, (b.Bad-magnitude)/(b.Bad-b.Good))))
	return nil
}
