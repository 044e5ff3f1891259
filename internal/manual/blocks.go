package manual

import (
	"fmt"
	"strings"

	"github.com/sinew-rt/sinew/domains"
)

const introduction = generated + `# Block reference

Every block type that sinewd has. Those with resources belong to a robot's standard net, and come from its config.
[blocks.md](blocks.md) explains how blocks run, and how to write one.

In a type such as ` + "`float64[n]`" + `, the size n is inferred, and is the same wherever it appears in the block;
` + "`[in]`" + ` is the number of signals at the port "in", and ` + "`[*]`" + ` is any size. A parameter with a size takes one
number for all elements, or a list. Parameters can change while the block runs, unless they are marked "at creation".

`

// BlocksPage is docs/block-reference.md.
func BlocksPage() string {
	types := domains.Types()
	var out strings.Builder
	out.WriteString(introduction)
	var links []string
	for _, t := range types {
		links = append(links, fmt.Sprintf("[%s](#%[1]s)", t.Name))
	}
	out.WriteString(strings.Join(links, ",\n") + "\n")
	for _, t := range types {
		fmt.Fprintf(&out, "\n## %s\n\n%s\n\n| Port | Type | Notes |\n|---|---|---|\n", t.Name, escape(t.Doc))
		for _, p := range t.Ports {
			direction := "input, "
			if p.Output {
				direction = "output, "
			}
			row(&out, p.Name, direction+when(p.List, "list of ")+"`"+p.Kind.String()+when(p.Size != "", "["+p.Size+"]")+"`"+when(p.Optional, ", optional"), p.Doc)
		}
		if len(t.Params) > 0 {
			out.WriteString("\n| Parameter | Takes | Default | Notes |\n|---|---|---|---|\n")
		}
		for _, p := range t.Params {
			row(&out, p.Name, escape(p.Accepts())+when(p.Size != "", " `["+p.Size+"]`")+when(p.InitOnly, "; at creation"), defaultOf(p), p.Doc)
		}
	}
	return out.String()
}

func defaultOf(p domains.ParamInfo) string {
	switch {
	case p.Required:
		return "required"
	case p.Default == nil && p.Kind == domains.Bool:
		return "false"
	case p.Default == nil:
		return "0"
	}
	return strings.Trim(fmt.Sprint(p.Default), "[]")
}

func when(condition bool, text string) string {
	if condition {
		return text
	}
	return ""
}

var escape = strings.NewReplacer("*", `\*`, "<", `\<`, "|", `\|`).Replace

// row takes a name, cells that are Markdown already, and plain notes.
func row(out *strings.Builder, name string, cells ...string) {
	cells[len(cells)-1] = escape(cells[len(cells)-1])
	fmt.Fprintf(out, "| `%s` | %s |\n", name, strings.Join(cells, " | "))
}
