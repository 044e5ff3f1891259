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
	"domains": {"cyclic"}, "safety": {"domains"}, "motion": {"mechanism", "domains"}, "api": nil,
}

// mayShare lists the packages under internal that a library has in common with the daemon, and hides from its users.
var mayShare = map[string][]string{
	"api":     {"internal/endpoint", "internal/segment"},
	"motion":  {"internal/motion"},
	"domains": {"internal/wiring"},
	"safety":  {"internal/wiring"},
}

func topFolder(pkg string) string {
	folder, _, _ := strings.Cut(strings.TrimPrefix(pkg, module), "/")
	return folder
}

func isShared(pkg string) bool {
	for _, shared := range mayShare {
		if slices.ContainsFunc(shared, func(s string) bool { return strings.HasPrefix(pkg+"/", module+s+"/") }) {
			return true
		}
	}
	return false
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
			if slices.Contains(mayShare[from], strings.TrimPrefix(imported, module)) {
				continue
			}
			if isShared(packages[0]) && strings.HasPrefix(imported, module+"internal/") && !isShared(imported) {
				t.Errorf("%s, which a library imports, imports %s", packages[0], imported)
			}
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
