package test

import (
	"slices"
	"strings"
	"testing"
)

const module = "github.com/sinew-rt/sinew/"

// mayImport lists, for each library folder, the other folders of this module that it may use.
var mayImport = map[string][]string{
	"cyclic": nil, "ethercat": nil, "mechanism": nil, "systemd": nil,
	"domains": {"cyclic"}, "safety": {"domains"}, "motion": {"mechanism", "domains"}, "api": {"cyclic"},
}

func topFolder(pkg string) string {
	folder, _, _ := strings.Cut(strings.TrimPrefix(pkg, module), "/")
	return folder
}

func TestLibrariesImportOnlyWhatTheLayoutAllows(t *testing.T) {
	seen := map[string]bool{}
	for line := range strings.Lines(mustRun(t, "go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "../...")) {
		packages := strings.Fields(line)
		from := topFolder(packages[0])
		allowed, isLibrary := mayImport[from]
		seen[from] = true
		for _, imported := range packages[1:] {
			to := topFolder(imported)
			if isLibrary && strings.HasPrefix(imported+"/", module) && to != from && !slices.Contains(allowed, to) {
				t.Errorf("%s imports %s", packages[0], imported)
			}
		}
	}
	for folder := range mayImport {
		if !seen[folder] {
			t.Errorf("there is no folder %s", folder)
		}
	}
}
