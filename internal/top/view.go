package top

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// view turns the daemon's last answer into a screen: all panes at once, or one of them in full.
type view struct {
	Snapshot
	problem error

	chosen int // the number of the pane shown in full, or 0
	scroll int
	page   int // how many of that pane's lines the screen has room for
}

// take forgets all but the log when the daemon is lost, so that no unit is shown as running that may not be.
func (v *view) take(s Snapshot, err error) {
	if err != nil {
		s = Snapshot{Log: v.Log}
	}
	v.Snapshot, v.problem = s, err
}

func (v *view) press(key string) {
	switch key {
	case "0", keyEscape:
		v.chosen, v.scroll = 0, 0
	case "1", "2", "3", "4", "5":
		if number := int(key[0] - '0'); number != v.chosen {
			v.chosen, v.scroll = number, 0
		} else {
			v.chosen = 0
		}
	case keyUp, "k":
		v.scroll--
	case keyDown, "j":
		v.scroll++
	case keyPageUp:
		v.scroll -= v.page
	case keyPageDown, " ":
		v.scroll += v.page
	}
}

// frame returns exactly height lines, each escaped and of exactly that width.
func (v *view) frame(width, height int) []line {
	lines := v.banner(width)
	keys := "1-5 one pane in full   q quit"
	if room := height - len(lines) - 1; v.chosen == 0 {
		lines = append(lines, v.overview(width, room)...)
	} else {
		lines = append(lines, v.inFull(width, room)...)
		keys = fmt.Sprintf("0 all panes   arrows, PgUp, PgDn scroll (from line %d)   q quit", v.scroll+1)
	}
	lines = append(lines, make([]line, height)...)[:height]
	if height > 1 {
		lines[height-1] = line{text: keys}
	}
	for i := range lines {
		lines[i].text = fit(lines[i].text, width)
	}
	return lines
}

func (v *view) banner(width int) []line {
	s := v.Status
	switch {
	case v.problem != nil:
		return wrap(line{"no daemon, still trying: " + v.problem.Error(), alarm}, width)
	case s == nil:
		return []line{{text: "asking the daemon"}}
	}
	facts := []string{s.Clock + " clock", "real-time scheduling", "up " + wholeSeconds(s.Time)}
	if !s.Realtime {
		facts[1] = "no " + facts[1]
	}
	if v.Statistics.Duration < s.Time-1 {
		facts = append(facts, "statistics of "+wholeSeconds(v.Statistics.Duration))
	}
	if s.Configuration != "" {
		facts = append(facts, "net "+s.Configuration)
	}
	lines := []line{{text: strings.Join(facts, ", ")}}
	if n := len(s.Warnings); n > 0 {
		// The last is the most pressing: that the core stands still, if it does.
		lines = append(lines, line{fmt.Sprintf("warning %d of %[1]d: %s", n, s.Warnings[n-1]), caution})
	}
	return lines
}

func wholeSeconds(s float64) string { return (time.Duration(s) * time.Second).String() }

// pane returns a heading and the lines under it, or nothing.
func (v *view) pane(number, width int, full bool) []line {
	if v.Status == nil && number != len(panes) {
		return nil
	}
	return panes[number-1](v.Snapshot, width, full)
}

// overview deals the room out a line at a time, so that a long pane cannot crowd out a short one.
func (v *view) overview(width, room int) (lines []line) {
	all, shares := make([][]line, len(panes)), make([]int, len(panes))
	for i := range all {
		all[i] = v.pane(i+1, width, false)
	}
	// The log is always long, so it takes part only for its first lines, and then gets what is left.
	const logShare = 4
	log := len(all) - 1
	for round, rounds := 0, room; round < rounds; round++ {
		for i := range all {
			if room > 0 && shares[i] < len(all[i]) && (i != log || round < logShare) {
				shares[i], room = shares[i]+1, room-1
			}
		}
	}
	for i := range log {
		lines = append(lines, abridge(all[i], shares[i], i+1)...)
	}
	return append(lines, all[log][:max(0, min(len(all[log]), shares[log]+room))]...)
}

// abridge keeps the heading and what is most wrong, and says how much it leaves out.
func abridge(pane []line, room, number int) []line {
	if len(pane) <= room {
		return pane
	}
	slices.SortStableFunc(pane[1:], func(a, b line) int { return int(b.style - a.style) })
	if room > 2 {
		pane[room-1] = line{text: fmt.Sprintf("and %d more; press %d", len(pane)-room+1, number)}
	}
	return pane[:room]
}

func (v *view) inFull(width, room int) []line {
	pane := v.pane(v.chosen, width, true)
	if len(pane) == 0 {
		return nil
	}
	var body []line
	for _, l := range pane[1:] {
		body = append(body, wrap(l, width)...)
	}
	v.page = max(room-1, 1)
	v.scroll = max(0, min(v.scroll, len(body)-v.page))
	return append(pane[:1], body[v.scroll:]...)
}
