package recording

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/sinew-rt/sinew/internal/units"
)

// Condition is a test on a signal, or that a unit fails.
type Condition struct {
	// Signal is empty for a failure.
	Signal string

	text, operator string
	bound          units.Quantity
	columns        []Column
}

var (
	comparison = regexp.MustCompile(`^([^\s<>=!]+)\s*(<=|>=|==|!=|<|>)\s*(.+)$`)
	truth      = regexp.MustCompile(`^(?:(not|bad)\s+)?([^\s<>=!]+)$`)
)

// ParseCondition reads "failure", "SIGNAL", "not SIGNAL", "bad SIGNAL" or a comparison such as
// "SIGNAL > 30deg". It returns nil for no text.
func ParseCondition(text string) (*Condition, error) {
	c := &Condition{text: strings.TrimSpace(text)}
	if parts := comparison.FindStringSubmatch(c.text); parts != nil {
		var err error
		c.Signal, c.operator = parts[1], parts[2]
		c.bound, err = units.Parse(strings.NewReplacer("true", "1", "false", "0").Replace(parts[3]))
		return c, err
	}
	switch parts := truth.FindStringSubmatch(c.text); {
	case text == "":
		return nil, nil
	case parts == nil:
		return nil, fmt.Errorf(`%q is no condition; write one like "arm.j1.velocity > 0.1", "not io.door", "bad arm.j1.position" or "failure"`, text)
	case c.text != Failure:
		c.Signal, c.operator = parts[2], map[string]string{"": "!=", "not": "==", "bad": "bad"}[parts[1]]
	}
	return c, nil
}

func (c *Condition) bind(h *Header) (err error) {
	if c == nil || c.Signal == "" {
		return nil
	}
	if c.columns, err = Columns(h, c.Signal); err != nil {
		return err
	}
	for _, column := range c.columns {
		if column.Unit != "" {
			if _, err := c.bound.As(column.Unit); err != nil {
				return fmt.Errorf("%q: %w", c.text, err)
			}
		}
	}
	return nil
}

// met takes an entry and, if that is a frame, what it decodes to. One element or match is enough.
func (c *Condition) met(e *Entry, frame *Frame) bool {
	if c.Signal == "" || e.GetFrame() == nil {
		return c.Signal == "" && e.GetEvent().GetKind() == Failure
	}
	for _, column := range c.columns {
		if column.Domain == frame.Domain && c.holds(&frame.Samples[column.Signal], column.Element) {
			return true
		}
	}
	return false
}

func (c *Condition) holds(s *Sample, element int) bool {
	if c.operator == "bad" || !s.Valid {
		return c.operator == "bad" && (!s.Valid || s.Quality < 1)
	}
	switch v := s.Number(element); {
	case v < c.bound.Value:
		return c.operator[0] == '<' || c.operator == "!="
	case v > c.bound.Value:
		return c.operator[0] == '>' || c.operator == "!="
	}
	return strings.HasSuffix(c.operator, "=") && c.operator != "!="
}
