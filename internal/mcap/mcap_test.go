package mcap

import (
	"bytes"
	"errors"
	"io"
	"reflect"
	"runtime"
	"testing"
)

// sample returns a file, its items, and for each item the size from which a cut file has it.
func sample() (file []byte, items []any, from []int) {
	var out bytes.Buffer
	w := NewWriter(&out, "test")
	items = []any{
		Metadata{"about", map[string]string{"a": "1", "b": ""}}, Attachment{"config", "text/plain", 5, []byte("text")},
		Schema{1, "S", "jsonschema", []byte("{}")}, Channel{1, 1, "/one", "json"},
	}
	w.Metadata(items[0].(Metadata))
	from = append(from, out.Len())
	w.Attach(items[1].(Attachment))
	from = append(from, out.Len())
	w.Schema(items[2].(Schema))
	from = append(from, out.Len())
	w.Channel(items[3].(Channel))
	from = append(from, out.Len())
	const perChunk, indexSize = 3, recordHead + 6 + 3*16
	for i := range 3 * perChunk {
		m := Message{1, uint64(100 + i), []byte{'0' + byte(i)}}
		_, items = w.Message(m), append(items, m)
		if i%perChunk == perChunk-1 && w.Flush() == nil {
			from = append(from, out.Len()-indexSize, out.Len()-indexSize, out.Len()-indexSize)
		}
	}
	_ = w.Close() // a buffer does not fail
	return out.Bytes(), items, from
}

func readAll(file []byte) (items []any, err error) {
	r, err := NewReader(bytes.NewReader(file))
	for err == nil {
		var item any
		if item, err = r.Next(); err == nil {
			items = append(items, item)
		}
	}
	return items, err
}

func TestAFileCutAtAnyByteGivesAllUpToItsLastChunk(t *testing.T) {
	file, items, from := sample()
	for size := len(magic); size <= len(file); size++ {
		var want []any
		for i := 0; i < len(items) && from[i] <= size; i++ {
			want = items[:i+1]
		}
		got, err := readAll(file[:size])
		_, damaged := errors.AsType[*DamageError](err)
		if whole := size == len(file); !reflect.DeepEqual(got, want) || damaged == whole || errors.Is(err, io.EOF) != whole {
			t.Fatalf("cut at %d of %d: %d items for %d, %v", size, len(file), len(got), len(want), err)
		}
	}
}

func TestNoChangedByteGoesUnnoticed(t *testing.T) {
	file, _, _ := sample()
	for i := range file {
		changed := bytes.Clone(file)
		changed[i] ^= 0x10
		if _, err := readAll(changed); errors.Is(err, io.EOF) {
			t.Errorf("byte %d of %d", i, len(file))
		}
	}
}

func TestAClaimedSizeTakesNoMemory(t *testing.T) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for _, size := range []uint64{MaxRecord, MaxRecord + 1, 1 << 63} {
		if _, err := readAll(append(fields(magic), opChunk).u64(size)); errors.Is(err, io.EOF) {
			t.Errorf("a chunk of %d bytes that is not there was read", size)
		}
	}
	if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 4<<20 {
		t.Errorf("%d bytes were allocated", after.TotalAlloc-before.TotalAlloc)
	}
}

func FuzzReader(f *testing.F) {
	file, _, _ := sample()
	f.Add(file)
	f.Fuzz(func(t *testing.T, file []byte) {
		if items, _ := readAll(file); len(items) > len(file)/recordHead {
			t.Errorf("%d items in %d bytes", len(items), len(file))
		}
	})
}
