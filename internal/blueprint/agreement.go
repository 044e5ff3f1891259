package blueprint

import (
	"crypto/sha256"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/sinew-rt/sinew/internal/tomlfile"
)

// ownTables are those in which one host's config may differ from another's.
var ownTables = []string{"api", "flight_recorder", "host", "log", "metrics", "realtime", "watchdog"}

// agreement sums up the values that all hosts must have alike, such as a joint's limits, which one host plans
// with and another enforces. Comments, layout and encoding do not count.
func (b *Blueprint) agreement() ([sha256.Size]byte, error) {
	root, err := tomlfile.Parse(b.Config.File, b.Config.Text)
	if err != nil {
		return [sha256.Size]byte{}, err
	}
	for _, key := range ownTables {
		delete(root.Value.(tomlfile.Table), key)
	}
	sum := sha256.New()
	writeValue(sum, root)
	return [sha256.Size]byte(sum.Sum(nil)), nil
}

func writeValue(w io.Writer, node *tomlfile.Node) {
	switch value := node.Value.(type) {
	case tomlfile.Table:
		fmt.Fprint(w, "{", len(value))
		for _, key := range slices.Sorted(maps.Keys(value)) {
			fmt.Fprintf(w, "%q", key)
			writeValue(w, value[key])
		}
	case []*tomlfile.Node:
		fmt.Fprint(w, "[", len(value))
		for _, item := range value {
			writeValue(w, item)
		}
	default:
		fmt.Fprintf(w, "%q", fmt.Sprint(value))
	}
}
