package top

import (
	"strings"
	"unicode"

	"golang.org/x/text/width"

	"github.com/sinew-rt/sinew/internal/plain"
)

type style int

const (
	normal style = iota
	heading
	caution
	alarm
)

// line is one row of the screen. Its text may be anything until frame has fitted it.
type line struct {
	text  string
	style style
}

func runeColumns(r rune) int {
	if unicode.In(r, unicode.Mn, unicode.Me) {
		return 0
	}
	if kind := width.LookupRune(r).Kind(); kind == width.EastAsianWide || kind == width.EastAsianFullwidth {
		return 2
	}
	return 1
}

func columns(text string) (n int) {
	for _, r := range text {
		n += runeColumns(r)
	}
	return n
}

// split returns as much of text as takes n columns, and the rest.
func split(text string, n int) (head, rest string) {
	for i, r := range text {
		if n -= runeColumns(r); n < 0 {
			return text[:i], text[i:]
		}
	}
	return text, ""
}

// fit escapes text, and cuts or pads it to n columns.
func fit(text string, n int) string {
	if text = plain.Text(text); columns(text) > n {
		text, _ = split(text, n-1)
		text += "…"
	}
	return text + strings.Repeat(" ", max(0, n-columns(text)))
}

// wrap breaks a line at spaces where it can, and indents what follows.
func wrap(l line, n int) (lines []line) {
	const indent, narrowest = "    ", 8
	for text := plain.Text(l.text); ; {
		head, rest := split(text, max(n, narrowest))
		if i := strings.LastIndexByte(head, ' '); rest != "" && i > len(head)/2 && i > len(indent) {
			head, rest = head[:i], head[i:]+rest
		}
		if lines, rest = append(lines, line{head, l.style}), strings.TrimLeft(rest, " "); rest == "" {
			return lines
		}
		text = indent + rest
	}
}

// table aligns cells in columns. The first row is the heading.
type table struct {
	rows   [][]string
	styles []style
}

func newTable(titles ...string) *table {
	t := &table{}
	t.row(heading, titles...)
	return t
}

func (t *table) row(s style, cells ...string) {
	t.rows, t.styles = append(t.rows, cells), append(t.styles, s)
}

// lines cuts the first column, which has the names, to what the others leave of the width. A last column
// of free text is left to run on.
func (t *table) lines(width int, runsOn bool) (lines []line) {
	const gap, shortestName = "  ", 12
	widths := make([]int, len(t.rows[0]))
	for _, row := range t.rows {
		for i, cell := range row {
			widths[i] = max(widths[i], columns(plain.Text(cell)))
		}
	}
	if runsOn {
		width /= 2
		widths = widths[:len(widths)-1]
	}
	for _, w := range widths[1:] {
		width -= w + len(gap)
	}
	widths[0] = min(widths[0], max(width, shortestName))
	for r, row := range t.rows {
		for i, w := range widths {
			row[i] = fit(row[i], w)
		}
		lines = append(lines, line{strings.TrimRight(strings.Join(row, gap), " "), t.styles[r]})
	}
	return lines
}
