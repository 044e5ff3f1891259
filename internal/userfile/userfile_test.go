package userfile

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestTextReadsAlikeHoweverItWasSaved(t *testing.T) {
	const clean = "a = 1\n\n軸 = 2\n"
	for _, saved := range []encoding.Encoding{
		encoding.Nop,
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM),
	} {
		for _, text := range []string{
			clean, "\uFEFF" + clean, clean + "\x1a", clean + "\x00\x00", strings.Replace(clean, "軸", "\uFEFF軸", 1),
			strings.ReplaceAll(clean, "\n", "\r\n"), strings.ReplaceAll(clean, "\n", "\r"),
		} {
			data, _ := saved.NewEncoder().String(text)
			if got := Text([]byte(data)); got != clean {
				t.Errorf("Text(%q) is %q", data, got)
			}
			var got string
			err := Lines(iotest.OneByteReader(strings.NewReader(data)), func(number int, line []byte) error {
				got += fmt.Sprintf("%d:%s;", number, line)
				return nil
			})
			if err != nil || got != "1:a = 1;3:軸 = 2;" {
				t.Errorf("Lines(%q) gives %q, %v", data, got, err)
			}
		}
	}
}

func TestAShortLineIsHandedOnWithoutReadingFurther(t *testing.T) {
	for _, line := range []string{"0\n", "0\r"} {
		rest := strings.NewReader("more")
		err := Lines(io.MultiReader(strings.NewReader(line), rest), func(int, []byte) error { return io.ErrClosedPipe })
		if err == nil || rest.Len() != len("more") {
			t.Errorf("%q: %v, with %d bytes unread", line, err, rest.Len())
		}
	}
}

func TestWhatIsNoFileIsRefusedAtOnce(t *testing.T) {
	dir := t.TempDir()
	fifo, large := filepath.Join(dir, "fifo"), filepath.Join(dir, "large")
	if syscall.Mkfifo(fifo, 0o600) != nil || os.WriteFile(large, make([]byte, 1025), 0o600) != nil {
		t.Fatal("cannot make the files")
	}
	for path, want := range map[string]string{
		dir: "is a folder", "/dev/zero": "is a device", fifo: "nothing writes to", large: "limit of 1 KiB", dir + "/none": "no such file",
	} {
		if _, err := Read(path, 1024); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), path) {
			t.Errorf("%s: got %v, want %q", path, err, want)
		}
	}
}

func TestAPipeIsReadUnlessTheFileMustBeReadTwice(t *testing.T) {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	path := fmt.Sprint("/dev/fd/", r.Fd())
	go func() {
		fmt.Fprint(w, "text")
		w.Close()
	}()
	if _, err := ReadOrdinary(path, 1024); err == nil {
		t.Error("a pipe passes for an ordinary file")
	}
	if data, err := Read(path, 1024); err != nil || string(data) != "text" {
		t.Errorf("got %q, %v", data, err)
	}
}
