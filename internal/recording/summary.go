package recording

import (
	"fmt"
	"path"
	"strings"
	"time"
)

// maxEvents is how many events a Summary lists.
const maxEvents = 1000

// Summary sums up a recording. Times are seconds on the core's clock.
type Summary struct {
	Start    float64 `json:"start"`
	Duration float64 `json:"duration"`
	Signals  int     `json:"signals"`
	Frames   int64   `json:"frames"`
	// Dropped frames were lost on their way to the file. Overwritten ones made room for newer.
	Dropped     uint64          `json:"dropped"`
	Overwritten uint64          `json:"overwritten"`
	Domains     []DomainSummary `json:"domains"`
	Events      []TimedEvent    `json:"events"`
	MoreEvents  int             `json:"more_events"`

	first, last time.Duration
}

// DomainSummary is a domain's part of a Summary.
type DomainSummary struct {
	Name    string   `json:"name"`
	Period  float64  `json:"period"`
	Frames  int64    `json:"frames"`
	Signals []string `json:"signals"`
}

// TimedEvent is an Event in a Summary.
type TimedEvent struct {
	Time float64 `json:"time"`
	Kind string  `json:"kind"`
	Unit string  `json:"unit"`
	Text string  `json:"text"`
}

func newSummary(h *Header) *Summary {
	s := &Summary{Events: []TimedEvent{}}
	for _, d := range h.Domains {
		domain := DomainSummary{Name: d.Name, Period: time.Duration(d.PeriodNs).Seconds(), Signals: []string{}}
		for _, signal := range d.Signals {
			domain.Signals = append(domain.Signals, signal.Name)
		}
		s.Domains, s.Signals = append(s.Domains, domain), s.Signals+len(d.Signals)
	}
	return s
}

func (s *Summary) add(e *Entry) {
	at := time.Duration(e.TimeNs)
	if frame := e.GetFrame(); frame != nil {
		if s.Frames++; s.Frames == 1 {
			s.first, s.last = at, at
		}
		s.first, s.last = min(s.first, at), max(s.last, at)
		s.Start, s.Duration = s.first.Seconds(), (s.last - s.first).Seconds()
		s.Domains[frame.Domain].Frames++
	}
	event := e.GetEvent()
	switch event.GetKind() {
	case "":
		return
	case Dropped:
		s.Dropped += event.Count
	case Overwritten:
		s.Overwritten += event.Count
	}
	if len(s.Events) == maxEvents {
		s.MoreEvents++
		return
	}
	s.Events = append(s.Events, TimedEvent{at.Seconds(), fmt.Sprintf("%.40s", event.Kind), fmt.Sprintf("%.200s", event.Unit), fmt.Sprintf("%.2000s", event.Text)})
}

func (s *Summary) String() string {
	text := fmt.Sprintf("%.3f s, %s, %s, %d dropped", s.Duration, count(int64(s.Signals), "signal"), count(s.Frames, "frame"), s.Dropped)
	if s.Overwritten > 0 {
		text += fmt.Sprintf(", %d overwritten", s.Overwritten)
	}
	return text
}

func count(n int64, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// Summarise reads the rest of a recording.
func Summarise(r *Reader) (*Summary, error) {
	s := newSummary(r.Header)
	return s, r.Each(func(e *Entry) error {
		s.add(e)
		return nil
	})
}

// IsPattern reports whether a name stands for others.
func IsPattern(name string) bool { return strings.ContainsAny(name, "*?") }

var literal = strings.NewReplacer(`[`, `\[`, `]`, `\]`, `\`, `\\`)

// Match reports whether a name fits a pattern, in which * stands for any text and ? for one character.
func Match(pattern, name string) bool {
	matched, _ := path.Match(hideSlashes(literal.Replace(pattern)), hideSlashes(name)) // nothing is left that could be malformed
	return matched
}

// hideSlashes lets a wildcard match them, which in a path it does not.
func hideSlashes(text string) string { return strings.ReplaceAll(text, "/", "\x00") }

// Column is one number in the frames of a recording.
type Column struct {
	Domain, Signal, Element int
	// Name is that of the signal, with the element if it has several.
	Name, Unit string
}

// Columns returns those that match names or patterns, in that order. None means all.
func Columns(h *Header, patterns ...string) (columns []Column, err error) {
	if len(patterns) == 0 {
		patterns = []string{"*"}
	}
	seen := map[Column]bool{}
	for _, pattern := range patterns {
		found := false
		for d, domain := range h.Domains {
			for i, signal := range domain.Signals {
				all := Match(pattern, signal.Name)
				for element := range int(signal.Size) {
					c := Column{d, i, element, signal.Name, signal.Unit}
					if signal.Size > 1 {
						c.Name = fmt.Sprintf("%s[%d]", c.Name, element)
					}
					matches := all || signal.Size > 1 && Match(pattern, c.Name)
					if found = found || matches; matches && !seen[c] {
						seen[c], columns = true, append(columns, c)
					}
				}
			}
		}
		if !found {
			return nil, fmt.Errorf("the recording has no signal %q; \"sinewctl record info\" lists those that it has", pattern)
		}
	}
	return columns, nil
}
