package domains

import (
	"cmp"
	"fmt"
	"slices"
)

// addTransition adds the two blocks that make up a transition.
func (p *plan) addTransition(t TransitionSpec) {
	p.expansions += 2
	if !p.checkName(t.Pos, "transition", t.Name) || !p.claimName(t.Pos, t.Name) {
		return
	}
	t.Signals = slices.Clone(t.Signals)
	send := &node{name: t.Name, pos: t.Pos, typ: senderType, transition: &t, divisor: 1, trigger: OnTick, fixed: t.Fixed, builtin: t.daemon.Builtin}
	receive := new(*send)
	receive.typ, receive.peer = receiverType, send
	var knownFrom, knownTo bool
	send.domain, knownFrom = p.domainNamed(send, t.From)
	receive.domain, knownTo = p.domainNamed(send, t.To)
	if !knownFrom || !knownTo {
		p.doubtful[t.Name] = true
		for _, c := range t.Signals {
			p.doubtful[c.To], p.doubtful[c.ToVelocity], p.doubtful[c.ToAcceleration] = true, true, true
		}
		return
	}
	send.ports, receive.ports = make([][]binding, len(senderType.Ports)), make([][]binding, len(receiverType.Ports))
	for lane, c := range t.Signals {
		p.bindLane(send, lane, c.From, c.FromVelocity)
		p.bindLane(receive, lane, c.To, c.ToVelocity, c.ToAcceleration)
	}
	p.checkTransition(send, p.spec.Domains[send.domain], p.spec.Domains[receive.domain])
	p.created = append(p.created, send, receive)
}

// bindLane binds a signal and its optional derivatives, which all have one type and size.
func (p *plan) bindLane(n *node, lane int, names ...string) {
	for i, name := range names {
		b := binding{port: &n.typ.Ports[i]}
		if name != "" || i == 0 {
			b = p.bind(n, b.port, parseReference(name))
		}
		b.symbol = fmt.Sprint("lane", lane)
		n.ports[i] = append(n.ports[i], b)
	}
}

// checkTransition also fills in the defaults, and gives the sender its parameters.
func (p *plan) checkTransition(n *node, from, to DomainSpec) {
	t := n.transition
	t.Kind = oneOf(p, n.pos, n.String(), "kind", t.Kind, Latest, Hold, Linear, Cubic, Decimate)
	smooth := t.Kind == Linear || t.Kind == Cubic
	has := func(f func(Crossing) bool) bool { return slices.ContainsFunc(t.Signals, f) }
	nyquist := 0.5 / max(from.Period, to.Period).Seconds()
	for _, rule := range []struct {
		broken    bool
		what, fix string
	}{
		{from.Name == to.Name, "stays within one domain", "bind the ports to the same signal instead"},
		{len(t.Signals) == 0, "carries no signal", "list some"},
		{t.Tolerance < 0 || t.Tolerance > maxPeriod, fmt.Sprintf("has a tolerance of %v", t.Tolerance), fmt.Sprintf("give a positive one up to %v", maxPeriod)},
		{smooth && to.Period > from.Period, "interpolates into a slower domain", "use decimate or latest"},
		{t.Kind == Decimate && to.Period < from.Period, "decimates into a faster domain", "use linear, cubic or latest"},
		{(smooth || t.Kind == Decimate) && from.Kind == Aperiodic, "needs evenly spaced samples, but reads an aperiodic domain", "use latest or hold"},
		{t.Cutoff != 0 && t.Kind != Decimate, "has a cutoff but no filter", "make it a decimate transition"},
		{t.Kind == Decimate && !(t.Cutoff >= 0 && t.Cutoff < nyquist), fmt.Sprintf("has a cutoff of %g Hz", t.Cutoff), fmt.Sprintf("give one below %g Hz, half the rate of domain %q", nyquist, to.Name)},
		{t.Extrapolate && !smooth, "cannot extrapolate", "make it linear or cubic"},
		{t.Kind != Cubic && has(func(c Crossing) bool { return c.FromVelocity != "" }), "has no use for a velocity", "make it cubic"},
		{!smooth && has(func(c Crossing) bool { return c.ToVelocity+c.ToAcceleration != "" }), "cannot yield derivatives", "make it linear or cubic"},
		{has(func(c Crossing) bool { return c.Stepwise && c.FromVelocity+c.ToVelocity+c.ToAcceleration != "" }), "has a stepwise signal with derivatives", "remove one or the other"},
	} {
		if rule.broken {
			p.add(n.pos, rule.fix, "%v %s", n, rule.what)
		}
	}
	if from.Kind != Aperiodic {
		t.Tolerance = cmp.Or(t.Tolerance, from.Period)
	}
	n.params = []any{
		string(t.Kind), t.Tolerance, t.Extrapolate, t.daemon.Snap, cmp.Or(t.Cutoff, 0.4*nyquist),
		to.Period, to.Phase, from.Kind == Aperiodic, to.Kind == Aperiodic, nil,
	}
}
