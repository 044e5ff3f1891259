package blueprint

import (
	"crypto/sha256"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/internal/userfile"
	"github.com/sinew-rt/sinew/mechanism"
)

// ownTables are those in which one host's config may differ from another's.
var ownTables = []string{"api", "flight_recorder", "host", "log", "metrics", "realtime", "watchdog"}

// agreement sums up the values that all hosts must have alike, such as a joint's limits, which one host plans
// with and another enforces. Comments, layout and encoding do not count. The files that the config names count
// by their content, wherever they are.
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
	for _, path := range slices.Concat(b.InputFiles(), b.meshFiles()) {
		fmt.Fprintf(sum, "%x", contentSum(path))
	}
	return [sha256.Size]byte(sum.Sum(nil)), nil
}

// meshFiles lists the meshes of the models, the tools and the environment, each once.
func (b *Blueprint) meshFiles() (paths []string) {
	c, seen := b.Config, map[string]bool{"": true}
	add := func(shapes ...mechanism.Shape) {
		for _, s := range shapes {
			if !seen[s.Path] {
				seen[s.Path], paths = true, append(paths, s.Path)
			}
		}
	}
	for _, r := range b.Robots {
		if r.HasModel() {
			for _, e := range r.Config.Mechanism.Flat().Elements {
				add(e.Shapes...)
			}
		}
	}
	for _, tool := range c.Tools {
		for _, s := range tool.Shapes {
			if s.Path != "" {
				add(mechanism.Shape{Path: c.Path(s.Path)})
			}
		}
	}
	for _, v := range slices.Concat(c.Surroundings.Obstacles, c.Surroundings.Places) {
		add(v.Shapes...)
	}
	return paths
}

var xmlComment = regexp.MustCompile(`(?s)<!--.*?-->`)

// contentSum passes over what copying a text or generating it again changes: its line ends, its
// Unicode encoding, and XML comments, in which xacro names its source's folder.
func contentSum(path string) [sha256.Size]byte {
	const largest = 128 << 20
	data, _ := userfile.ReadOrdinary(path, largest) // a mesh may be missing, if it is so on every host
	if text := strings.TrimSpace(userfile.Text(data)); strings.HasPrefix(text, "<") {
		data = []byte(xmlComment.ReplaceAllString(text, ""))
	} else if !strings.Contains(text, "\x00") {
		data = []byte(text)
	}
	return sha256.Sum256(data)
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
