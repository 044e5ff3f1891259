package metrics

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"

	"github.com/sinew-rt/sinew/api/sinewv1"
)

// contentType names version 0.0.4 of Prometheus's text format.
const contentType = "text/plain; version=0.0.4; charset=utf-8"

// page collects samples in any order, and writes each family's together as the format demands.
type page struct {
	families []*family
	byName   map[string]*family
}

type family struct {
	name string
	text bytes.Buffer
}

// labels are names and values in turn.
type labels []string

func (l labels) with(name, value string) labels { return append(l[:len(l):len(l)], name, value) }

func (p *page) family(name, kind, help string) *family {
	if f := p.byName[name]; f != nil {
		return f
	}
	f := &family{name: "sinew_" + name}
	fmt.Fprintf(&f.text, "# HELP %s %s\n# TYPE %[1]s %[3]s\n", f.name, help, kind)
	p.families, p.byName[name] = append(p.families, f), f
	return f
}

var labelEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

func (f *family) sample(suffix string, l labels, value string) {
	f.text.WriteString(f.name + suffix)
	var pairs []string
	for i := 0; i < len(l); i += 2 {
		pairs = append(pairs, l[i]+`="`+labelEscapes.Replace(strings.ToValidUTF8(l[i+1], "?"))+`"`)
	}
	if pairs != nil {
		f.text.WriteString("{" + strings.Join(pairs, ",") + "}")
	}
	f.text.WriteString(" " + value + "\n")
}

// number spells what is not finite as the format does: NaN, +Inf and -Inf.
func number(v float64) string { return strconv.FormatFloat(v, 'g', -1, 64) }

func (p *page) gauge(name string, l labels, value float64, help string) {
	p.family(name, "gauge", help).sample("", l, number(value))
}

func (p *page) flag(name string, l labels, set bool, help string) {
	p.gauge(name, l, map[bool]float64{true: 1}[set], help)
}

// state gives a series for each state, so that none appears or goes when it changes.
func (p *page) state(name string, l labels, now string, states []string, help string) {
	for _, state := range states {
		p.flag(name, l.with("state", state), state == now, help)
	}
}

func (p *page) counter(name string, l labels, count uint64, help string) {
	p.family(name+"_total", "counter", help).sample("", l, strconv.FormatUint(count, 10))
}

func (p *page) histogram(name string, l labels, h *sinewv1.Histogram, help string) {
	f, count := p.family(name, "histogram", help), uint64(0)
	for _, bucket := range h.GetBuckets() {
		bound := "+Inf"
		if count += bucket.Count; bucket.UpTo != nil {
			bound = number(*bucket.UpTo)
		}
		f.sample("_bucket", l.with("le", bound), strconv.FormatUint(count, 10))
	}
	f.sample("_sum", l, number(h.GetSum()))
	f.sample("_count", l, strconv.FormatUint(count, 10))
}

func (p *page) bytes() (all []byte) {
	for _, f := range p.families {
		all = append(all, f.text.Bytes()...)
	}
	return all
}
