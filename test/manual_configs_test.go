package test

import (
	"cmp"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/BurntSushi/toml"

	"github.com/sinew-rt/sinew/internal/behaviourfile"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/config"
)

func TestTheManualsConfigsAreValid(t *testing.T) {
	for _, page := range manualPages(t) {
		for _, e := range examplesOf(t, page) {
			if e.language != "toml" || e.has("append") {
				continue
			}
			t.Run(e.place, func(t *testing.T) {
				if err := checkExample(t, e); err != nil {
					t.Error(err)
				}
			})
		}
	}
}

func checkExample(t *testing.T, e example) error {
	if e.has("behaviour") {
		_, err := behaviourfile.Parse(e.place, []byte(e.text))
		return err
	}
	path, text := "example.toml", e.text
	if !strings.Contains(text, "version = 1") {
		path = filepath.Join("..", cmp.Or(e.options["in"], "test/testdata/manual/cell.toml"))
		if at := e.options["at"]; at != "" {
			text = "[" + at + "]\n" + text
		}
		var whole, part map[string]any
		must(toml.DecodeFile(path, &whole))(t)
		must(toml.Decode(text, &part))(t)
		text = string(must(toml.Marshal(merged(whole, part)))(t))
	}
	cfg, err := config.Parse(path, []byte(text))
	if err == nil {
		_, err = blueprint.New(cfg)
	}
	return err
}

// merged lays part over whole. In a list of tables, a table joins its namesake, or the first if it has no name.
func merged(whole, part any) any {
	switch whole := whole.(type) {
	case map[string]any:
		for key, value := range part.(map[string]any) {
			whole[key] = merged(whole[key], value)
		}
		return whole
	case []map[string]any:
		tables, isList := part.([]map[string]any)
		if !isList {
			tables = []map[string]any{part.(map[string]any)}
		}
		for _, table := range tables {
			if i := slices.IndexFunc(whole, func(other map[string]any) bool { return table["name"] == nil || table["name"] == other["name"] }); i >= 0 {
				merged(whole[i], table)
			} else {
				whole = append(whole, table)
			}
		}
		return whole
	}
	return part
}
