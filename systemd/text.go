package systemd

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// escape writes control characters, direction overrides and invalid UTF-8 as Go escapes, so that s
// stays on one line and cannot act on a terminal.
func escape(s string) string {
	return keepQuotes.Replace(unwrap(strconv.QuoteToGraphic(s)))
}

var keepQuotes = strings.NewReplacer(`\"`, `"`, `\\`, `\`)

func unwrap(quoted string) string { return quoted[1 : len(quoted)-1] }

// quoteIfNeeded keeps s one word of a key=value line.
func quoteIfNeeded(s string) string {
	quoted := strconv.Quote(s)
	if s == "" || strings.ContainsAny(s, " =") || unwrap(quoted) != s {
		return quoted
	}
	return s
}

// shorten cuts s to at most limit bytes, at the start of a character.
func shorten(s string, limit int) string {
	const mark = "..."
	if len(s) <= limit {
		return s
	}
	end := limit - len(mark)
	for end > 0 && !utf8.RuneStart(s[end]) {
		end--
	}
	return s[:end] + mark
}
