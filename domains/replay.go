package domains

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/internal/wiring"
)

// replay implements wiring.Replay.
type replay struct {
	tolerance float64
	spec      Spec
	domains   map[byte]*domainReplay
	result    wiring.ReplayResult
	roles     map[string]bool // by block: whether it ran
	notes     map[string]bool
}

func newReplay(spec Spec, tolerance float64) (wiring.Replay, error) {
	if err := Verify(spec); err != nil {
		return nil, err
	}
	return &replay{tolerance: tolerance, spec: spec, domains: map[byte]*domainReplay{}, roles: map[string]bool{}, notes: map[string]bool{}}, nil
}

func (r *replay) Result() wiring.ReplayResult {
	result := r.result
	for _, name := range slices.Sorted(maps.Keys(r.roles)) {
		if r.roles[name] {
			result.Run = append(result.Run, name)
		} else {
			result.Played = append(result.Played, name)
		}
	}
	result.Notes = slices.Sorted(maps.Keys(r.notes))
	return result
}

func (r *replay) Close() {
	for _, d := range r.domains {
		d.close()
	}
}

var errDamagedTrace = errors.New("a record of the trace is damaged")

func (r *replay) Feed(record []byte) (err error) {
	if len(record) < 2 || record[0] >= maxDomains {
		return errDamagedTrace
	}
	d, flags := r.domains[record[0]], record[1]
	if d == nil {
		d = &domainReplay{replay: r}
		r.domains[record[0]] = d
	}
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%s panicked in the replay: %v", d.culprit(), cause)
			d.core = nil
		}
	}()
	if d.core != nil && flags&traceContinues == 0 {
		r.result.Gaps++
		d.close()
	}
	if d.differs || d.core == nil && flags&traceHasState == 0 {
		return nil
	}
	notes, rest, err := decodeNotes(record[2:])
	if err != nil {
		return err
	}
	failed := d.failedBlocks()
	if flags&traceHasState != 0 {
		d.recorded = nil
	}
	if d.recorded, rest = decodeTable(d.recorded, rest); len(d.recorded) == 0 || !d.adopt(notes) {
		return errDamagedTrace
	}
	if d.core == nil {
		if notes == nil || notes.Baseline == nil {
			return errDamagedTrace
		}
		return d.begin(notes, rest)
	}
	return d.tick(notes, failed, flags&traceHolding != 0)
}

func decodeNotes(data []byte) (*traceNotes, []byte, error) {
	size, n := binary.Uvarint(data)
	if n <= 0 || size > uint64(len(data)-n) {
		return nil, nil, errDamagedTrace
	}
	text, rest := data[n:][:size], data[n:][size:]
	if size == 0 {
		return nil, rest, nil
	}
	var notes traceNotes
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	if decoder.Decode(&notes) != nil {
		return nil, nil, errDamagedTrace
	}
	return &notes, rest, nil
}

// native undoes what JSON did to a parameter's value.
func native(value any) any {
	switch v := value.(type) {
	case json.Number:
		if whole, err := v.Int64(); err == nil && (whole != 0 || !strings.HasPrefix(v.String(), "-")) {
			return whole
		}
		if number, err := v.Float64(); err == nil {
			return number
		}
		return math.NaN()
	case []any:
		for i := range v {
			v[i] = native(v[i])
		}
	}
	return value
}

// decodeTable returns nil if the data is damaged.
func decodeTable(table []uint64, data []byte) (_ []uint64, rest []byte) {
	words, n := binary.Uvarint(data)
	if n <= 0 || words > uint64(min(len(data)-n, maxTableBytes/8)) {
		return nil, nil
	}
	table, data = resized(table, int(words)), data[n:]
	for i := range table {
		difference, n := binary.Varint(data)
		if n <= 0 {
			return nil, nil
		}
		table[i], data = table[i]+uint64(difference), data[n:]
	}
	return table, data
}
