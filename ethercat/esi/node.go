package esi

import (
	"fmt"
	"strings"
)

// node is an XML element. Its methods take nil as an element that is absent.
type node struct {
	name     string
	text     string
	attrs    []attr
	children []*node
	file     string
	line     int
	source   []byte // of a Dictionary, which is parsed only when its device is resolved
}

type attr struct{ name, value string }

// expand parses a deferred element.
func (n *node) expand() (*node, error) {
	return parseXML(fmt.Appendf(nil, "<%s>%s</%[1]s>", n.name, n.source), n.file, n.line)
}

// child follows a path of names, taking the first element of each.
func (n *node) child(path ...string) *node {
	for _, name := range path {
		if n == nil {
			break
		}
		parent := n
		n = nil
		for _, c := range parent.children {
			if c.name == name {
				n = c
				break
			}
		}
	}
	return n
}

func (n *node) all(name string) []*node {
	if n == nil {
		return nil
	}
	var found []*node
	for _, c := range n.children {
		if c.name == name {
			found = append(found, c)
		}
	}
	return found
}

// attr returns an attribute as a node, so that values are read alike from both.
func (n *node) attr(name string) *node {
	if n == nil {
		return nil
	}
	for _, a := range n.attrs {
		if a.name == name {
			return &node{name: name, text: a.value, file: n.file, line: n.line}
		}
	}
	return nil
}

// value is the text without the space around it.
func (n *node) value() string {
	if n == nil {
		return ""
	}
	return strings.TrimSpace(n.text)
}

// label picks among the translations of a child: English, else the one without a language, else
// the first.
func (n *node) label(name string) string {
	best, bestRank := "", 0
	for _, c := range n.all(name) {
		rank := 1
		switch language, _ := parseNumber(c.attr("LcId").value()); {
		case language&0x3FF == 9: // a Windows locale whose primary language is English
			rank = 3
		case language == 0:
			rank = 2
		}
		if rank > bestRank && c.text != "" {
			best, bestRank = c.text, rank
		}
	}
	return best
}

// size measures what keeping or reading an element costs, in elements.
func (n *node) size() int {
	size := 1 + len(n.text)/64
	for _, a := range n.attrs {
		size += 1 + len(a.value)/64
	}
	for _, c := range n.children {
		size += c.size()
	}
	return size
}

func (n *node) place() string { return fmt.Sprintf("%s:%d", n.file, n.line) }
