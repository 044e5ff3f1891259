package behaviourfile

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/sinew-rt/sinew/internal/behaviour"
	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/internal/units"
)

// maxTests bounds a condition, which is read a hundred times a second.
const maxTests = 32

// condition is text such as "tool.z < 5cm and not io.door or io.button". "and" binds tighter.
type condition behaviour.Condition

var (
	or         = regexp.MustCompile(`\s+or\s+`)
	and        = regexp.MustCompile(`\s+and\s+`)
	flag       = regexp.MustCompile(`^(not\s+)?([^\s<>=!()]+)$`)
	comparison = regexp.MustCompile(`^([^\s<>=!()]+)\s*(<=|>=|==|!=|<|>)\s*(.+)$`)
)

func (c *condition) UnmarshalNode(node *tomlfile.Node) error {
	text, ok := node.Value.(string)
	if !ok {
		return errors.New(`write a condition in quotes, such as "tool.force > 5N"`)
	}
	count := 0
	for _, alternative := range or.Split(strings.TrimSpace(text), -1) {
		var all []behaviour.Test
		for _, part := range and.Split(alternative, -1) {
			test, err := parseTest(part)
			if count++; err == nil && count > maxTests {
				err = fmt.Errorf("it has more than %d tests; combine signals with a logic block", maxTests)
			}
			if err != nil {
				return err
			}
			all = append(all, test)
		}
		*c = append(*c, all)
	}
	return nil
}

func parseTest(text string) (behaviour.Test, error) {
	if m := flag.FindStringSubmatch(text); m != nil {
		if m[1] != "" {
			return behaviour.Test{Quantity: m[2], Op: "=="}, nil
		}
		return behaviour.Test{Quantity: m[2], Op: "!="}, nil
	}
	m := comparison.FindStringSubmatch(text)
	if m == nil {
		return behaviour.Test{}, fmt.Errorf(`cannot read %.100q; write SIGNAL, "not SIGNAL" or a comparison such as "tool.z < 5cm", joined by "and" and "or"`, text)
	}
	q, err := units.Parse(m[3])
	if err == nil {
		q.Value, err = q.As(unitOf(m[1]))
	}
	return behaviour.Test{Quantity: m[1], Op: m[2], Value: q.Value}, err
}

// unitOf is empty, which accepts any, for a signal.
func unitOf(quantity string) string {
	switch quantity {
	case "tool.x", "tool.y", "tool.z":
		return "m"
	case "tool.force", "tool.force_x", "tool.force_y", "tool.force_z":
		return "N"
	case "tool.torque":
		return "Nm"
	}
	if strings.HasPrefix(quantity, "distance.") {
		return "m"
	}
	return ""
}
