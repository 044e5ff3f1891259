package main

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
)

const module = "github.com/sinew-rt/sinew"

// unlisted are the packages that users cannot import, and the generated ones, which buf guards.
var unlisted = regexp.MustCompile(`/(internal|test|sinewv1)(/|$)`)

func goNames(root string) ([]string, error) {
	listed, err := output(root, "go", "list", "-f", `{{if ne .Name "main"}}{{.ImportPath}}{{end}}`, "./...")
	if err != nil {
		return nil, err
	}
	public := slices.DeleteFunc(listed, unlisted.MatchString)
	compiled, err := output(root, "go", append([]string{"list", "-export", "-f", "{{.Export}}"}, public...)...)
	if err != nil {
		return nil, err
	}
	imports := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(compiled[slices.Index(public, path)])
	})
	var all []string
	for _, path := range public {
		pkg, err := imports.Import(path)
		if err != nil {
			return nil, err
		}
		all = append(all, packageNames(pkg)...)
	}
	return all, nil
}

func output(dir, program string, args ...string) ([]string, error) {
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Stderr = dir, os.Stderr
	text, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", program, err)
	}
	return lines(text), nil
}

// lister describes one package.
type lister struct {
	pkg   *types.Package
	lines []string
}

func packageNames(pkg *types.Package) []string {
	l := &lister{pkg: pkg}
	l.add("package")
	for _, name := range pkg.Scope().Names() {
		if !token.IsExported(name) {
			continue
		}
		switch object := pkg.Scope().Lookup(name).(type) {
		case *types.Const:
			l.add("const", name, l.text(object.Type()))
		case *types.Var:
			l.add("var", name, l.text(object.Type()))
		case *types.Func:
			l.add("func", name+l.signature(object.Signature()))
		case *types.TypeName:
			l.addType(object)
		}
	}
	return l.lines
}

func (l *lister) add(words ...string) {
	folder := strings.TrimPrefix(strings.TrimPrefix(l.pkg.Path(), module), "/")
	if folder == "" {
		folder = l.pkg.Name()
	}
	l.lines = append(l.lines, "go "+folder+": "+strings.Join(words, " "))
}

func (l *lister) addType(object *types.TypeName) {
	t, name := object.Type(), object.Name()
	switch underlying := t.Underlying().(type) {
	case *types.Struct:
		l.add("type", l.text(t), "struct")
		l.addFields(name, underlying)
	case *types.Interface:
		// One line, since a new method breaks those who implement it.
		l.add("type", l.text(t), l.text(underlying))
		return
	default:
		l.add("type", l.text(t), l.text(underlying))
	}
	onValue := types.NewMethodSet(t)
	for selection := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		if method := selection.Obj(); method.Exported() {
			receiver := name
			if onValue.Lookup(method.Pkg(), method.Name()) == nil {
				receiver = "*" + name
			}
			l.add("method", receiver+"."+method.Name()+l.signature(selection.Type().(*types.Signature)))
		}
	}
}

func (l *lister) addFields(owner string, s *types.Struct) {
	for field := range s.Fields() {
		if field.Exported() {
			l.add("field", owner+"."+field.Name(), l.text(field.Type()))
		} else if promoted, ok := field.Type().Underlying().(*types.Struct); ok && field.Embedded() {
			l.addFields(owner, promoted)
		}
	}
}

// text leaves out the names of parameters, which no caller depends on.
func (l *lister) text(t types.Type) string {
	switch t := t.(type) {
	case *types.Signature:
		return "func" + l.signature(t)
	case *types.Interface:
		if t.IsMethodSet() && !t.Empty() {
			var methods []string
			for method := range t.Methods() {
				methods = append(methods, method.Name()+l.signature(method.Signature()))
			}
			return "interface{" + strings.Join(methods, "; ") + "}"
		}
	}
	return types.TypeString(t, func(other *types.Package) string {
		if other == l.pkg {
			return ""
		}
		return other.Name()
	})
}

func (l *lister) signature(s *types.Signature) string {
	var text string
	for parameter := range s.TypeParams().TypeParams() {
		text += "[" + parameter.String() + " " + l.text(parameter.Constraint()) + "]"
	}
	text += l.tuple(s.Params(), s.Variadic())
	if s.Results().Len() > 0 {
		text += " " + l.tuple(s.Results(), false)
	}
	return text
}

func (l *lister) tuple(t *types.Tuple, variadic bool) string {
	var each []string
	for v := range t.Variables() {
		each = append(each, l.text(v.Type()))
	}
	if last := len(each) - 1; variadic {
		each[last] = "..." + strings.TrimPrefix(each[last], "[]")
	}
	return "(" + strings.Join(each, ", ") + ")"
}
