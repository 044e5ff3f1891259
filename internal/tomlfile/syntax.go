package tomlfile

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/BurntSushi/toml"
)

func parseSyntax(text string, tree *map[string]any) *Problem {
	_, err := toml.Decode(text, tree)
	if err == nil {
		return nil
	}
	var syntax toml.ParseError
	if !errors.As(err, &syntax) {
		return &Problem{Message: err.Error()}
	}
	problem := &Problem{Line: syntax.Position.Line, Message: "not valid TOML: " + syntax.Message}
	if line, ok := lineOf(text, problem.Line); ok {
		problem.Message = explain(line, problem.Message)
	}
	return problem
}

func lineOf(text string, number int) (string, bool) {
	for line := range strings.SplitSeq(text, "\n") {
		if number--; number == 0 {
			return line, true
		}
	}
	return "", false
}

var (
	quotedOrComment = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|'[^']*'|#[^x].*`)
	commaInNumber   = regexp.MustCompile(`=\s*[-+]?\d+,\d`)
	esiHex          = regexp.MustCompile(`=\s*#x([[:xdigit:]]+)\b`)
	unquotedUnit    = regexp.MustCompile(`[=\[,]\s*([-+]?[\d.]+\s*[a-df-wyzA-DF-Z°µμ%][^\s#,}\]]*)`)
	windowsPath     = regexp.MustCompile(`"[^"]*\\[^"]*\.\w+"`)
)

// explain adds the likely cause to the library's message about a line.
func explain(line, message string) string {
	const longest = 4096
	line = line[:min(len(line), longest)]
	bare := quotedOrComment.ReplaceAllString(line, `""`)
	switch hex, unit := esiHex.FindStringSubmatch(bare), unquotedUnit.FindStringSubmatch(bare); {
	case strings.ContainsAny(bare, "“”„‘’"):
		return message + "; replace the curly quotes by straight ones"
	case commaInNumber.MatchString(bare):
		return "the number has a comma; write a decimal point and no thousands separator"
	case hex != nil:
		return fmt.Sprintf("# starts a comment; write 0x%s", hex[1])
	case unit != nil:
		return message + fmt.Sprintf("; a value with a unit needs quotes: %q", unit[1])
	case strings.ContainsAny(bare, "\u00a0\u202f\u2009\u3000\u200b"):
		return "the line has a special space, as text from a web page or a PDF does; type it again"
	case strings.ContainsAny(bare, "−–"):
		return "the line has a dash where a minus sign belongs; type -"
	case windowsPath.MatchString(line) && strings.Contains(message, `\`):
		return message + "; write file names with /"
	}
	return message
}
