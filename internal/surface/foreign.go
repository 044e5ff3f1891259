package main

import (
	"os"
	"path/filepath"
	"regexp"
)

func pythonNames(root string) ([]string, error) {
	return output(root, "python3", "-B", filepath.Join("internal", "surface", "python_names.py"))
}

// cDeclaration is a function or a macro of the header. Names that end in an underscore are private.
var cDeclaration = regexp.MustCompile(`(?m)^static inline ([^(]*[^_(]\(.*?\)) \{|^(#define \w*[^_\W]) `)

func cNames(root string) (names []string, err error) {
	header, err := os.ReadFile(filepath.Join(root, "api", "c", "sinew_port.h"))
	for _, match := range cDeclaration.FindAllStringSubmatch(string(header), -1) {
		names = append(names, "c "+match[1]+match[2])
	}
	return names, err
}
