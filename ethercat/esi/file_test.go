package esi_test

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/sinew-rt/sinew/ethercat/esi"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

func TestFilesReadAlikeHoweverTheyWereSaved(t *testing.T) {
	want := resolve(t, must(parse(fixture(t)))(t), drive, driveRevision)
	for name, c := range map[string]struct {
		encoding     encoding.Encoding
		replacements []string
	}{
		"byte-order mark":       {unicode.UTF8BOM, nil},
		"UTF-16":                {unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), []string{"utf-8", "utf-16"}},
		"UTF-16 without a mark": {unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), nil},
		"UTF-32":                {utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), nil},
		"ISO-8859-1":            {charmap.ISO8859_1, []string{"utf-8", "ISO-8859-1"}},
		"stale declaration":     {unicode.UTF8, []string{"utf-8", "ISO-8859-1"}},
		"CRLF":                  {unicode.UTF8, []string{"\n", "\r\n"}},
		"one line":              {unicode.UTF8, []string{"\n", ""}},
		"NULs at the end":       {unicode.UTF8, []string{"</EtherCATInfo>\n", "</EtherCATInfo>\x00\x00"}},
		"C hexadecimal":         {unicode.UTF8, []string{"#x", "0x"}},
		"doubled prefix":        {unicode.UTF8, []string{"#x", "#x0x"}},
		"leading zeros":         {unicode.UTF8, []string{`"128"`, `"0128"`}},
		"spaces round values":   {unicode.UTF8, []string{">#x", ">\n #x", "</BitLen>", " </BitLen>", `"#x`, `" #x`}},
		"bare ampersand":        {unicode.UTF8, []string{"&amp;", "&"}},
		"namespace":             {unicode.UTF8, []string{"xmlns:xsi", "xmlns"}},
	} {
		t.Run(name, func(t *testing.T) {
			f := must(parse(must(c.encoding.NewEncoder().String(fixture(t, c.replacements...)))(t)))(t)
			wantEqual(t, resolve(t, f, drive, driveRevision), want)
			wantEqual(t, f.VendorName, "Beispiel & Söhne")
			wantEqual(t, f.Warnings, nil)
		})
	}
}

func TestDeclaredCodePagesAreFollowedAndAGuessIsAnnounced(t *testing.T) {
	for _, c := range []struct {
		declared string
		encoding encoding.Encoding
		name     string
		warnings int
	}{
		{"gb2312", simplifiedchinese.GBK, "伺服驱动器", 0},
		{"Shift_JIS", japanese.ShiftJIS, "サーボ", 0},
		{"utf-8", charmap.Windows1252, "Café €", 1},
	} {
		text := fixture(t, "utf-8", c.declared, "Drive for 50 µs", c.name, "ö", "o", "ü", "u", "µ", "u")
		f := must(parse(must(c.encoding.NewEncoder().String(text))(t)))(t)
		wantEqual(t, f.Devices[0].Name, c.name)
		wantEqual(t, len(f.Warnings), c.warnings)
	}
}

func TestLargeIDsMayBeWrittenAsNegativeNumbers(t *testing.T) {
	wantEqual(t, must(parse(fixture(t, "#x00ABCDEF", "-536870910")))(t).VendorID, 0xE0000002)
}

func TestWhatIsNoESIFileIsRefusedWithTheCause(t *testing.T) {
	whole := fixture(t)
	for text, want := range map[string]string{
		"":                                     "no XML elements",
		"PK\x03\x04":                           "ZIP archive",
		"<robot/>":                             "starts with <robot>",
		"<EtherCATConfig/>":                    "whole network",
		"<EtherCATDict/>":                      "only a dictionary",
		"<EtherCATInfo/>":                      "needs a <Vendor>",
		whole + whole:                          "one document",
		whole[:strings.Index(whole, "<Slots")]: "cut short",
		fixture(t, "</GroupType>", "</Group>"): "devices.xml:26: not valid XML: </Group> closes <GroupType>",
		fixture(t, `"4097"`, `"4.097"`):        `devices.xml:12: ProductCode is "4.097"`,
		fixture(t, "#x00ABCDEF", "ABCDEF"):     "not a whole number",
		fixture(t, "utf-8", "elvish", "ö", "\xF6"): `unknown encoding "elvish"`,
	} {
		_, err := parse(text)
		wantError(t, err, "devices.xml", want)
	}
}

func TestFilesPastTheLimitsAreRefused(t *testing.T) {
	for want, text := range map[string]string{
		"deeper than the limit of 64": "<EtherCATInfo>" + strings.Repeat("<a>", 100),
		"limit of 64 KiB":             "<a" + strings.Repeat(" b", 50_000) + "/>",
		"limit of 1000000 element":    "<EtherCATInfo>" + strings.Repeat("<b"+strings.Repeat(" c", 999)+"/>", 1001),
		"entity declarations":         `<!DOCTYPE a [<!ENTITY b "&c;&c;">]><a>&b;</a>`,
	} {
		_, err := parse(text)
		wantError(t, err, want)
	}
	huge := filepath.Join(t.TempDir(), "huge.xml")
	must(0, os.WriteFile(huge, nil, 0o644))(t)
	must(0, os.Truncate(huge, 1<<30))(t)
	_, err := esi.Load(huge)
	wantError(t, err, "limit of 128 MiB")

	_, err = must(parse(fixture(t, "<Vendor>", strings.Repeat("<InfoReference>x</InfoReference>", 300)+"<Vendor>")))(t).Modules()
	wantError(t, err, "limit of 256 references")
}

func TestRefusingAHugeFileTakesNoMemoryBesideItsText(t *testing.T) {
	const start = "<EtherCATInfo>"
	for want, text := range map[string]string{
		"limit of 1000000 element": start + strings.Repeat("<b c d e/>", 250_001),
		"starts with <other>":      "<other>" + strings.Repeat("<b/>", 100_000) + "</other>",
		"cut short":                start + strings.Repeat("<b>some text</b>", 200_000),
		"</b> closes":              start + strings.Repeat("text &amp; ", 300_000) + "</b>",
		"illegal character":        start + "<Dictionary>" + strings.Repeat("<b c='d'/>", 300_000) + "\x00</Dictionary>",
	} {
		data := []byte(text)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := esi.Parse("huge.xml", data, nil)
		runtime.ReadMemStats(&after)
		wantError(t, err, "huge.xml:", want)
		if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 256<<10 {
			t.Errorf("%s: %d bytes were allocated", want, allocated)
		}
	}
}

func TestEveryFormOfXMLTextIsDecoded(t *testing.T) {
	for written, want := range map[string]string{
		"&lt;&#65;&#x42;&quot;&apos;&gt;": `<AB"'>`,
		"AB&T; &#27; &#xD800; &amp":       "AB&T; &#27; &#xD800; &amp",
		"a<![CDATA[<&amp;>]]>b":           "a<&amp;>b",
		"a<!-- <c> -->b<?d e?>c":          "abc",
		" a\r\nb\rc ":                     "a\nb\nc",
	} {
		const doctype = `<!DOCTYPE EtherCATInfo [<!ELEMENT a (b)>]>`
		f := must(parse(doctype + "<EtherCATInfo><x:Vendor a b = c d='>'><Id>2</Id><Name>" + written + "</Name ></x:Vendor></EtherCATInfo>"))(t)
		wantEqual(t, f.VendorName, want)
	}
}

func TestSmallFileCannotGrowIntoAHugeDevice(t *testing.T) {
	objects := strings.Repeat("<Object><Index>1</Index><Type>DT1C12</Type></Object>", 2500)
	_, err := must(parse(fixture(t, "<Elements>2<", "<Elements>2000000000<", "<Objects>", "<Objects>"+objects)))(t).Devices[0].Resolve()
	wantError(t, err, "limit of 500000 entries")
}

func TestTypeThatIsItsOwnBaseIsUnknown(t *testing.T) {
	s := resolve(t, must(parse(fixture(t, "<BaseType>SINT", "<BaseType>DTMODE")))(t), drive, driveRevision)
	wantEqual(t, s.Object(0x6060).Entry(0).Type, 0)
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(fixture(f)), uint32(0))
	f.Add([]byte(fixture(f)), uint32(0x20))
	f.Add([]byte("\xFF\xFE<\x00a\x00/\x00>\x00"), uint32(0))
	f.Fuzz(func(t *testing.T, data []byte, module uint32) {
		file, err := parse(string(data))
		if err != nil {
			return
		}
		for _, d := range file.Devices {
			if found := must(file.Find(d.VendorID, d.ProductCode, d.Revision))(t); found.Revision != d.Revision {
				t.Errorf("asking for revision %d finds %d", d.Revision, found.Revision)
			}
			must(file.Newest(d.VendorID, d.ProductCode))(t)
			for _, modules := range [][]uint32{nil, {module, module}} {
				s, err := d.Resolve(modules...)
				if err != nil {
					continue
				}
				if image, err := s.Encode(); err == nil {
					wantEqual(t, must(sii.Parse(image))(t).MappedBits(0), s.MappedBits(0))
				}
			}
		}
	})
}

func Example() {
	file, err := esi.Load("testdata/devices.xml")
	if err != nil {
		panic(err)
	}
	device, err := file.Newest(0xABCDEF, 0x1002)
	if err != nil {
		panic(err)
	}
	slave, err := device.Resolve(0x10, 0x10) // the same module on both axes
	if err != nil {
		panic(err)
	}
	for _, pdo := range slave.RxPDOs {
		fmt.Printf("%s: PDO %#x maps %#x\n", slave.Name, pdo.Index, pdo.Entries[0].Index)
	}
	// Output:
	// Two-axis drive: PDO 0x1600 maps 0x607a
	// Two-axis drive: PDO 0x1610 maps 0x687a
}
