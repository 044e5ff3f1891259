package plain

import "testing"

func TestTextCannotActOnATerminal(t *testing.T) {
	for in, want := range map[string]string{
		"Gelenk ü 肘": "Gelenk ü 肘",
		"a\x1b[2Jb":  `a\x1b[2Jb`,
		"a\nb\tc\r":  `a\nb\tc\r`,
		"a\xffb":     `a\xffb`,
		"a\u202eb":   `a\u202eb`,
	} {
		if got := Text(in); got != want {
			t.Errorf("Text(%q) = %q, want %q", in, got, want)
		}
	}
}

func TestLinesKeepsOnlyLineBreaks(t *testing.T) {
	if got, want := Lines("a\r\nb"), "a\\r\nb"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
