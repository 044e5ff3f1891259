package userfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// MaxLine bounds what Lines holds at a time, in bytes.
const MaxLine = 1 << 20

// Joining files leaves their byte-order marks at the start of a line. Old tools end a file with padding.
const (
	byteOrderMark = "\uFEFF"
	padding       = "\x00\x1A"
)

// wideEncoding tells UTF-16 and UTF-32 by a byte-order mark, or by the zeros around a first letter in ASCII.
func wideEncoding(head []byte) encoding.Encoding {
	if len(head) < 2 {
		return nil
	}
	first, second := string(head[:2]), string(head[2:min(len(head), 4)])
	switch little := first == "\xFF\xFE" || head[0] != 0 && head[1] == 0; {
	case little && second == "\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case little:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case first == "\xFE\xFF" || head[0] == 0 && head[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case first == "\x00\x00" && second != "\x00\x00":
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	}
	return nil
}

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// Text turns a file into UTF-8 with LF line ends. Bytes in a legacy code page stay as they are,
// since only the format can tell whether they matter.
func Text(data []byte) string {
	if wide := wideEncoding(data); wide != nil {
		data, _ = wide.NewDecoder().Bytes(data) // these decoders mark damage with U+FFFD, and never fail
	}
	text := lineEnds.Replace(strings.TrimRight(string(data), padding))
	return strings.ReplaceAll(strings.TrimLeft(text, byteOrderMark), "\n"+byteOrderMark, "\n")
}

// Lines is Text for a stream. It hands each line that is not blank to use as soon as the line has ended,
// without the space around it, and stops at the first error.
func Lines(in io.Reader, use func(number int, line []byte) error) error {
	buffered := bufio.NewReader(in)
	head, _ := buffered.Peek(2) // the scanner meets any error again
	if len(head) == 2 && (head[0] == 0 || wideEncoding(head) != nil) {
		head, _ = buffered.Peek(4) // only now, as a line of UTF-8 can be shorter
	}
	if in = buffered; wideEncoding(head) != nil {
		in = wideEncoding(head).NewDecoder().Reader(in)
	}
	scanner := bufio.NewScanner(in)
	scanner.Buffer(nil, MaxLine)
	scanner.Split(splitAtLineEnds)
	number, afterCR := 0, false
	for scanner.Scan() {
		line := scanner.Bytes()
		if !afterCR || string(line) != "\n" {
			number++
		}
		afterCR = line[len(line)-1] == '\r'
		if line = bytes.TrimSpace(bytes.TrimRight(bytes.TrimLeft(line, byteOrderMark), padding)); len(line) > 0 {
			if err := use(number, line); err != nil {
				return err
			}
		}
	}
	switch err := scanner.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return fmt.Errorf("line %d is longer than %s; write one item on each line", number+1, size(MaxLine))
	case err != nil:
		return fmt.Errorf("reading line %d: %w", number+1, err)
	}
	return nil
}

// splitAtLineEnds keeps the CR or LF, and does not wait to see whether an LF follows a CR.
func splitAtLineEnds(data []byte, atEOF bool) (advance int, line []byte, err error) {
	if end := bytes.IndexAny(data, "\r\n"); end >= 0 {
		return end + 1, data[:end+1], nil
	}
	if atEOF && len(data) > 0 {
		return len(data), data, nil
	}
	return 0, nil, nil
}
