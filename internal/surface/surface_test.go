package main

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func namesOf(t *testing.T, source string) []string {
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, "p.go", "package p\n"+source, 0)
	if err != nil {
		t.Fatal(err)
	}
	pkg, err := new(types.Config).Check(module+"/p", files, []*ast.File{file}, nil)
	if err != nil {
		t.Fatal(err)
	}
	return packageNames(pkg)
}

func TestTheListingGrowsButRefusesWhatBreaksAProgram(t *testing.T) {
	const released = "type S struct{ A int; b int }; func (S) M(x int) {}; type I interface{ F() }; func G(v ...int) {}"
	for _, c := range []struct {
		from, to string
		breaks   bool
	}{
		{"b int", "B, c bool", false}, {"x int", "renamed int", false}, {"func G", "const N = 1; func G", false},
		{"A int", "A int64", true}, {"A int", "a int", true}, {"(S) M", "(*S) M", true}, {"x int", "x, y int", true},
		{"F()", "F(); More()", true}, {"...int", "[]int", true},
	} {
		path := filepath.Join(t.TempDir(), "surface.txt")
		if err := os.WriteFile(path, []byte(strings.Join(namesOf(t, released), "\n")), 0o644); err != nil {
			t.Fatal(err)
		}
		changed := namesOf(t, strings.Replace(released, c.from, c.to, 1))
		err := grow(path, changed)
		if listed, _ := os.ReadFile(path); (err != nil) != c.breaks || !c.breaks && len(lines(listed)) != len(changed) {
			t.Errorf("%q to %q: %v; the listing is:\n%s", c.from, c.to, err, listed)
		}
	}
}
