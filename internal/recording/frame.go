// Package recording is Sinew's recording format on top of MCAP, and what is done with it short of
// drawing: capturing, summing up, recovering, exporting, and keeping flight recordings within a quota.
package recording

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"strconv"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/domains"
)

// The parts of a recording are those of the API.
type (
	Header = sinewv1.RecordingHeader //nolint:revive // documented above
	Entry  = sinewv1.RecordingEntry  //nolint:revive // documented above
	Event  = sinewv1.RecordedEvent   //nolint:revive // documented above
	Signal = sinewv1.RecordedSignal  //nolint:revive // documented above
)

// The kinds of Event, beside the states of a unit.
const (
	Failure     = "failure"
	Trigger     = "trigger"
	Dropped     = "dropped"
	Overwritten = "overwritten"
	Note        = "note"
)

// The types of Signal.
const (
	floatType = "float64"
	intType   = "int64"
	boolType  = "bool"
)

// The field numbers of a frame, and of each signal in it.
const (
	tickField, firstSignalField                    protowire.Number = 1, 2
	valueField, qualityField, validField, ageField protowire.Number = 1, 2, 3, 4
)

// NewEvent makes an entry.
func NewEvent(timeNs int64, event *Event) *Entry {
	return &Entry{TimeNs: timeNs, Content: &sinewv1.RecordingEntry_Event{Event: event}}
}

// NewFrame makes an entry of a frame whose samples are the signals of the header's domain, in order.
func NewFrame(domain int, frame domains.Frame) *Entry {
	data := make([]byte, 0, 16+20*len(frame.Samples))
	data = protowire.AppendVarint(protowire.AppendTag(data, tickField, protowire.VarintType), uint64(frame.Tick))
	for i := range frame.Samples {
		data = protowire.AppendTag(data, firstSignalField+protowire.Number(i), protowire.BytesType)
		// Most samples are short enough for a length of one byte, which is filled in afterwards.
		at := len(data)
		data = appendSample(append(data, 0), &frame.Samples[i], frame.Tick)
		if size := len(data) - at - 1; size < 0x80 {
			data[at] = byte(size)
		} else {
			data = slices.Replace(data, at, at+1, protowire.AppendVarint(nil, uint64(size))...)
		}
	}
	return &Entry{TimeNs: int64(frame.Time), Content: &sinewv1.RecordingEntry_Frame{Frame: &sinewv1.RecordedFrame{Domain: uint32(domain), Data: data}}}
}

// tag is that of a field whose number is below 16.
func tag(field protowire.Number, kind protowire.Type) byte {
	return byte(protowire.EncodeTag(field, kind))
}

func appendSample(b []byte, s *domains.Sample, tick int64) []byte {
	for _, v := range s.Floats {
		if !s.Valid {
			v = math.NaN() // which plotting programs leave out
		}
		b = binary.LittleEndian.AppendUint64(append(b, tag(valueField, protowire.Fixed64Type)), math.Float64bits(v))
	}
	for _, v := range s.Ints {
		b = binary.AppendUvarint(append(b, tag(valueField, protowire.VarintType)), uint64(v))
	}
	for _, v := range s.Bools {
		b = append(b, tag(valueField, protowire.VarintType), byte(protowire.EncodeBool(v)))
	}
	b = binary.LittleEndian.AppendUint32(append(b, tag(qualityField, protowire.Fixed32Type)), math.Float32bits(float32(s.Quality)))
	if b = append(b, tag(validField, protowire.VarintType), byte(protowire.EncodeBool(s.Valid))); s.Tick != tick {
		b = binary.AppendUvarint(append(b, tag(ageField, protowire.VarintType)), uint64(tick-s.Tick))
	}
	return b
}

// Frame is one tick of one domain.
type Frame struct {
	Domain  int
	Tick    int64
	Samples []Sample
}

// Sample is one signal in a Frame.
type Sample struct {
	*Signal
	Quality float32
	Valid   bool
	words   []uint64
}

// Number returns an element. A bool is 0 or 1.
func (s *Sample) Number(element int) float64 {
	if s.Type == floatType {
		return math.Float64frombits(s.words[element])
	}
	return float64(int64(s.words[element]))
}

// Text returns an element with all its digits.
func (s *Sample) Text(element int) string {
	if s.Type == floatType {
		return strconv.FormatFloat(s.Number(element), 'g', -1, 64)
	}
	return strconv.FormatInt(int64(s.words[element]), 10)
}

var errBadFrame = errors.New("a frame does not match the recording's list of signals")

// Decode fills f, and reuses its memory.
func (f *Frame) Decode(header *Header, frame *sinewv1.RecordedFrame) error {
	if int(frame.Domain) >= len(header.Domains) {
		return errBadFrame
	}
	signals := header.Domains[frame.Domain].Signals
	for cap(f.Samples) < len(signals) {
		f.Samples = append(f.Samples[:cap(f.Samples)], Sample{})
	}
	f.Domain, f.Tick, f.Samples = int(frame.Domain), 0, f.Samples[:len(signals)]
	for i, signal := range signals {
		f.Samples[i] = Sample{Signal: signal, words: f.Samples[i].words[:0]}
	}
	sound := true
	sound = eachField(frame.Data, func(field protowire.Number, word uint64, inner []byte) {
		if i := int(field - firstSignalField); field == tickField {
			f.Tick = int64(word)
		} else if i < len(signals) {
			sound = eachField(inner, f.Samples[i].take) && sound
		}
	}) && sound
	for i := range f.Samples {
		sound = sound && len(f.Samples[i].words) == int(signals[i].Size)
	}
	if !sound {
		return errBadFrame
	}
	return nil
}

func (s *Sample) take(field protowire.Number, word uint64, _ []byte) {
	switch {
	case field == valueField && len(s.words) <= int(s.Size):
		s.words = append(s.words, word)
	case field == qualityField:
		s.Quality = math.Float32frombits(uint32(word))
	case field == validField:
		s.Valid = word != 0
	}
}

// eachField reports whether data is a well-formed message.
func eachField(data []byte, visit func(field protowire.Number, word uint64, inner []byte)) bool {
	for len(data) > 0 {
		field, kind, n := protowire.ConsumeTag(data)
		if n < 0 {
			return false
		}
		var word uint64
		var inner []byte
		switch data = data[n:]; kind {
		case protowire.VarintType:
			word, n = protowire.ConsumeVarint(data)
		case protowire.Fixed64Type:
			word, n = protowire.ConsumeFixed64(data)
		case protowire.Fixed32Type:
			var half uint32
			half, n = protowire.ConsumeFixed32(data)
			word = uint64(half)
		case protowire.BytesType:
			inner, n = protowire.ConsumeBytes(data)
		default:
			return false
		}
		if n < 0 {
			return false
		}
		visit(field, word, inner)
		data = data[n:]
	}
	return true
}
