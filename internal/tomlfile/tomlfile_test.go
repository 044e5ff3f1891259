package tomlfile

import (
	"math"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
)

type wheel struct {
	Place
	Name   string  `toml:"name" required:"yes" doc:"What it is called."`
	Radius float64 `toml:"radius" unit:"m" above:"0"`
	Camber float64 `toml:"camber" unit:"rad" default:"90deg"`
	ID     uint16  `toml:"id"`
}

type cart struct {
	Period   time.Duration `toml:"period" default:"1ms" max:"1s"`
	Note     string        `toml:"note"`
	Mode     string        `toml:"mode" oneof:"push pull"`
	Defaults Table         `toml:"defaults"`
	Wheels   []wheel       `toml:"wheel" most:"4" inherit:"defaults"`
	Gains    []float64     `toml:"gains"`
}

func read(data string) (cart, error) {
	var c cart
	node, err := Parse("f.toml", []byte(data))
	if err != nil {
		return c, err
	}
	var problems Problems
	Decode(node, &c, &problems)
	return c, problems.Err()
}

const sample = `# Rad für Rad
note = """
[[wheel]] = "not a table" """""
[defaults]
radius = "50mm"
[[wheel]]
name = "vorn"
id = "#x1A"
[[wheel]]
"name" = 'hinten' # ]
radius = 1
`

func TestFilesReadAlikeHoweverTheyWereSaved(t *testing.T) {
	utf16 := func(order unicode.Endianness, bom unicode.BOMPolicy) string {
		s, _ := unicode.UTF16(order, bom).NewEncoder().String(sample)
		return s
	}
	for name, data := range map[string]string{
		"plain": sample, "bom": "\ufeff" + sample, "crlf": strings.ReplaceAll(sample, "\n", "\r\n"),
		"no final newline": strings.TrimSpace(sample), "latin-1 comment": strings.Replace(sample, "ü", "\xfc", 1),
		"utf-16le": utf16(unicode.LittleEndian, unicode.UseBOM), "utf-16be": utf16(unicode.BigEndian, unicode.UseBOM),
		"utf-16 unmarked": utf16(unicode.LittleEndian, unicode.IgnoreBOM),
	} {
		c, err := read(data)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		front, rear := c.Wheels[0], c.Wheels[1]
		if c.Period != time.Millisecond || front.Radius != 0.05 || front.ID != 0x1A || rear.Radius != 1 || rear.Camber != math.Pi/2 {
			t.Errorf("%s: read %+v", name, c)
		}
		if front.At("radius").Line != 5 || rear.Line != 9 || rear.At("name").Line != 10 {
			t.Errorf("%s: lines %v, %v, %v", name, front.At("radius"), rear.Place, rear.At("name"))
		}
	}
}

func TestAllMistakesAreReportedOnceWithTheirLines(t *testing.T) {
	_, err := read(`period = 5
mode = "psuh"
defaults = { raduis = 1 }
wheel = [
  { name = "a", camber = "5mm" },
  { nme = "b", id = 70000 },
  { radius = -1 },
]`)
	want := `f.toml:1: period: 5 has no unit; write a duration such as "5ms" or "5s"
f.toml:2: mode: "psuh" is not allowed; did you mean "push"?
f.toml:3: unknown key "raduis" in wheel; did you mean "radius"?
f.toml:5: camber: the value is in m, but rad is needed; write a bare number or use deg, mrad, rad, rev
f.toml:6: id: 70000 does not fit uint16; check the value
f.toml:6: unknown key "nme" in wheel; did you mean "name"?
f.toml:7: radius: -1 is too small; it must be above 0
f.toml:7: wheel lacks "name"; add it: what it is called.`
	if err == nil || err.Error() != want {
		t.Errorf("got\n%v\nwant\n%s", err, want)
	}
}

func TestAmbiguousFilesAreRefusedWithTheCause(t *testing.T) {
	for data, want := range map[string]string{
		"\n[[wheel]]\nradius = 1,57":         ":3: the number has a comma",
		"period = 1ms":                       `needs quotes: "1ms"`,
		"\nnote = \"f\xfcr\"":                ":2: \"\\\"f\\xfcr\\\"\" is not UTF-8",
		"[[wheel]]\nname='a'\nradius = nan":  ":3: radius: NaN is not allowed",
		"[wheel]\nname='a'":                  "double brackets",
		"wheel = [{ radius = 1,5, id = 2 }]": ":1: the number has a comma",
		"\ngains = [0,5, 1]":                 ":2: 0,5 in the list may be one number or two",
		"gains = [1, 90deg]":                 `needs quotes: "90deg"`,
		"[[wheel]]\nid = #x1A\nname = 'a'":   ":2: # starts a comment; write 0x1A",
		"period =\u00a0'1ms'":                "special space",
		"gains = [−1]":                       "minus sign",
		"note = “5 mm”":                      "curly quotes",
		`note = "C:\Users\a.xml"`:            "file names with /",
	} {
		if _, err := read(data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %q", data, err, want)
		}
	}
}

func TestListsThatOnlyLookLikeDecimalCommasAreRead(t *testing.T) {
	for list, want := range map[string]int{"[1,5]": 2, "[ 1,5 ]": 2, "[1,0,0, 0,1,0]": 6, "[0,0, 1]": 3, "[1,5, 0.5]": 3, "[1, 5,]": 2} {
		if c, err := read("gains = " + list); err != nil || len(c.Gains) != want {
			t.Errorf("%s: got %v, %v", list, c.Gains, err)
		}
	}
}

func TestAFilePastALimitGetsOneMessage(t *testing.T) {
	deep := strings.Repeat("a.", MaxDepth/2) + "a"
	for data, want := range map[string]string{
		"a = " + strings.Repeat("[", 1e4):                                         "nested more than",
		"a = " + strings.Repeat("{a=", 1e4):                                       "nested more than",
		"a = " + strings.Repeat("[{a=", 1e4):                                      "nested more than",
		strings.Repeat("a.", 1e4) + "b = true":                                    "nested more than",
		"[" + deep + "]\n" + deep + " = 1":                                        ":2: nested more than",
		"[" + strings.Repeat("a", maxKeyBytes-1) + "]\nb=1":                       ":2: a key is longer",
		"gains = [" + strings.Repeat("1,", maxValues) + "]":                       "keys and values",
		strings.Repeat("[[wheel]]\n", 9):                                          ":5: wheel: there are 9, and the limit is 4",
		"wheel = [{}]\ndefaults.a = [" + strings.Repeat("1,", maxInherited) + "]": ":2: the defaults have more",
	} {
		if _, err := read(data); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%.40q: got %v, want %q", data, err, want)
		}
	}
}

func TestAMessageIsOneShortLineWhateverTheFileHolds(t *testing.T) {
	var problems Problems
	problems.Add(Place{File: "f", Line: 1}, "%s; the remedy", "a\nf:2: \x1b[2J"+strings.Repeat("é", 1e4))
	if got := problems.Error(); len(got) > 1000 || strings.ContainsAny(got, "\n\x1b") || !strings.HasSuffix(got, "the remedy") {
		t.Errorf("got %q", got)
	}
}

func FuzzAnyTextIsReadOrRefused(f *testing.F) {
	f.Add(sample)
	f.Add("a = [{b = [1, 2]}, {c.d = '''x'''}]\n[[x.y]]\n[x.y.z]")
	f.Fuzz(func(t *testing.T, data string) {
		if _, err := read(data); err != nil && !strings.HasPrefix(err.Error(), "f.toml") {
			t.Errorf("the error does not name the file: %v", err)
		}
	})
}
