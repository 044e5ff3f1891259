package esi

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

var declaration = regexp.MustCompile(`^\s*<\?xml[^>]*\sencoding\s*=\s*["']([^"']*)["']`)

// wideEncodings are told by a byte-order mark, or else by the zeros around the first "<".
var wideEncodings = []struct {
	mark, start string
	encoding    encoding.Encoding
}{
	{"\xFF\xFE\x00\x00", "<\x00\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{"\x00\x00\xFE\xFF", "\x00\x00\x00<", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
	{"\xFF\xFE", "<\x00", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)},
	{"\xFE\xFF", "\x00<", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)},
}

// toUTF8 decodes a file. Editors change the encoding and leave the declaration, so the bytes count
// first: text in a code page is next to never valid UTF-8. A guess, which can only affect names,
// comes with a warning.
func toUTF8(data []byte) (text []byte, warning string, err error) {
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) {
		return nil, "", errors.New("this is a ZIP archive; unpack it and name the XML file")
	}
	for _, wide := range wideEncodings {
		if bytes.HasPrefix(data, []byte(wide.mark)) || bytes.HasPrefix(data, []byte(wide.start)) {
			if data, err = wide.encoding.NewDecoder().Bytes(data); err != nil {
				return nil, "", err
			}
			break
		}
	}
	// Some tools end a file with NULs or the DOS end-of-file mark.
	data = bytes.TrimRight(bytes.TrimLeft(data, "\uFEFF"), "\x00\x1A")
	if utf8.Valid(data) {
		return data, "", nil
	}
	if m := declaration.FindSubmatch(data[:min(len(data), 256)]); m != nil {
		declared, err := htmlindex.Get(string(m[1]))
		if err != nil {
			return nil, "", fmt.Errorf("unknown encoding %q; save the file as UTF-8", m[1])
		}
		if name, _ := htmlindex.Name(declared); name[:3] != "utf" {
			text, err = declared.NewDecoder().Bytes(data)
			return text, "", err
		}
	}
	size := len(data)
	for _, c := range data {
		if c >= utf8.RuneSelf {
			size += 2 // the most by which a byte of Windows-1252 grows
		}
	}
	text = make([]byte, 0, size)
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(data[0])
			if warning == "" {
				warning = fmt.Sprintf("line %d is not UTF-8 and no code page is declared, so names were read as Windows-1252; "+
					"if they look wrong, save the file as UTF-8", 1+bytes.Count(text, []byte("\n")))
			}
		}
		text, data = utf8.AppendRune(text, r), data[size:]
	}
	return text, warning, nil
}
