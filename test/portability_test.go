package test

import (
	"encoding/json"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

type sources struct {
	ImportPath, Dir string
	GoFiles         []string
	ImportMap       map[string]string
	Standard        bool
}

type importerFunc func(string) (*types.Package, error)

func (f importerFunc) Import(path string) (*types.Package, error) { return f(path) }

// typeCheck stands in for a cross build, which would compile another standard library. It returns all that pattern imports.
func typeCheck(t *testing.T, system, arch, pattern string) (all []sources) {
	if raceDetector {
		t.Skip("the plain run covers this")
	}
	files, checked := token.NewFileSet(), map[string]*types.Package{"unsafe": types.Unsafe}
	listing := mustRun(t, "env", "CGO_ENABLED=0", "GOOS="+system, "GOARCH="+arch, "go", "list", "-deps", "-json=ImportPath,Dir,GoFiles,ImportMap,Standard", pattern)
	for decoder := json.NewDecoder(strings.NewReader(listing)); decoder.More(); {
		var p sources
		if err := decoder.Decode(&p); err != nil {
			t.Fatal(err)
		}
		if all = append(all, p); p.ImportPath == "unsafe" {
			continue
		}
		var parsed []*ast.File
		for _, name := range p.GoFiles {
			parsed = append(parsed, must(parser.ParseFile(files, filepath.Join(p.Dir, name), nil, parser.SkipObjectResolution))(t))
		}
		checker := types.Config{
			IgnoreFuncBodies: !strings.HasPrefix(p.ImportPath+"/", module), Sizes: types.SizesFor("gc", arch),
			Importer: importerFunc(func(path string) (*types.Package, error) {
				if vendored, ok := p.ImportMap[path]; ok {
					path = vendored
				}
				return checked[path], nil
			}),
		}
		checked[p.ImportPath] = must(checker.Check(p.ImportPath, files, parsed, nil))(t)
	}
	return all
}

func TestTheProgramsTypeCheckForArm64(t *testing.T) {
	t.Parallel()
	if all := typeCheck(t, "linux", "arm64", "../cmd/..."); len(all) < 100 {
		t.Errorf("only %d packages were checked", len(all))
	}
}

func TestTheGoClientTypeChecksEverywhereWithoutTheDaemonsDependencies(t *testing.T) {
	t.Parallel()
	allowed := regexp.MustCompile(`^(` + module + `(api$|api/sinewv1|internal/endpoint$)|connectrpc.com/connect|google.golang.org/protobuf/)`)
	for _, system := range []string{"linux", "darwin", "windows"} {
		for _, p := range typeCheck(t, system, "amd64", "../api") {
			if !p.Standard && !allowed.MatchString(p.ImportPath) {
				t.Errorf("on %s the client needs %s", system, p.ImportPath)
			}
		}
	}
}
