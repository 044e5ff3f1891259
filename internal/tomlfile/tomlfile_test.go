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
	Wheels   []wheel       `toml:"wheel" inherit:"defaults"`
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
		"\n[[wheel]]\nradius = 1,57":           ":3: the number has a comma",
		"period = 1ms":                         `needs quotes: "1ms"`,
		"\nnote = \"f\xfcr\"":                  ":2: \"\\\"f\\xfcr\\\"\" is not UTF-8",
		"[[wheel]]\nname='a'\nradius = nan":    ":3: radius: NaN is not allowed",
		"[wheel]\nname='a'":                    "double brackets",
		"a = " + strings.Repeat("[", 1e6):      "nested more than",
		"a = " + strings.Repeat("{a=", 1e5):    "nested more than",
		strings.Repeat("a.", 1e5) + "b = true": "nested more than",
	} {
		if _, err := read(data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %q", data, err, want)
		}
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
