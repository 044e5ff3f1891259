package recording

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/mcap"
	"github.com/sinew-rt/sinew/internal/userfile"
)

// Limits on what is read, beside mcap.MaxRecord. They are well above what the daemon can record.
const (
	maxDomains    = 64
	maxTopic      = 1024
	maxSignals    = 18_000 // in a domain; protobuf reserves field numbers from 19,000
	maxElements   = 1 << 20
	maxHeaderText = 8 << 20
	maxNoteBytes  = 1 << 20 // of an event or a timing
)

// Reader reads a recording from front to back, in bounded memory.
type Reader struct {
	Header  *Header
	Version int
	// Damage is set once the reader has met the end of a file that is not whole.
	Damage *mcap.DamageError

	in     *mcap.Reader
	topics map[uint16]string
}

var errForeign = errors.New("it is MCAP, but not a Sinew recording")

// NewReader reads up to the first entry.
func NewReader(in io.Reader) (*Reader, error) {
	r := &Reader{topics: map[uint16]string{}}
	var err error
	if r.in, err = mcap.NewReader(in); err != nil {
		return nil, err
	}
	for {
		item, err := r.in.Next()
		if damage, ok := errors.AsType[*mcap.DamageError](err); ok {
			return nil, fmt.Errorf("%w, before its first sample; there is nothing to recover", damage)
		} else if errors.Is(err, io.EOF) {
			return nil, errForeign
		} else if err != nil {
			return nil, err
		}
		switch item := item.(type) {
		case mcap.Metadata:
			if item.Name == metadataName {
				if err := r.describe(item.Values); err != nil {
					return nil, err
				}
			}
		case mcap.Attachment:
			if item.Name == configName && r.Header != nil {
				r.Header.Config = item.Data
				return r, nil
			}
		case mcap.Channel:
			r.addChannel(item)
		case mcap.Message:
			return nil, errForeign
		}
	}
}

func (r *Reader) addChannel(c mcap.Channel) {
	if len(c.Topic) <= maxTopic {
		r.topics[c.ID] = c.Topic
	}
}

func (r *Reader) describe(values map[string]string) (err error) {
	if r.Version, err = strconv.Atoi(values[versionKey]); err != nil || r.Version < 1 {
		return errForeign
	}
	if r.Version > FormatVersion {
		return fmt.Errorf("it has format version %d, and this Sinew reads up to %d; upgrade Sinew", r.Version, FormatVersion)
	}
	if len(values[headerKey]) > maxHeaderText {
		return fmt.Errorf("its list of signals takes more than %d MiB", maxHeaderText>>20)
	}
	r.Header = &Header{}
	if err := (protojson.UnmarshalOptions{DiscardUnknown: true}).Unmarshal([]byte(values[headerKey]), r.Header); err != nil {
		return fmt.Errorf("its list of signals is damaged: %w", err)
	}
	return checkHeader(r.Header)
}

func checkHeader(h *Header) error {
	elements := 0
	for _, d := range h.Domains {
		for _, s := range d.Signals {
			if _, known := valueTypes[s.Type]; !known || s.Size == 0 {
				return fmt.Errorf("signal %.100q has type %.20q and size %d, which no signal can have", s.Name, s.Type, s.Size)
			}
			elements += int(s.Size)
		}
		if len(h.Domains) > maxDomains || len(d.Signals) > maxSignals || elements > maxElements {
			return fmt.Errorf("a recording can have %d domains, %d signals in each, and %d elements in all", maxDomains, maxSignals, maxElements)
		}
	}
	return nil
}

// Each visits the entries. A file that is not whole is read as far as it is sound, and sets Damage.
func (r *Reader) Each(visit func(*Entry) error) error {
	for {
		item, err := r.in.Next()
		if r.Damage, _ = errors.AsType[*mcap.DamageError](err); r.Damage != nil || errors.Is(err, io.EOF) {
			return nil //nolint:nilerr // Damage has it
		}
		var entry *Entry
		switch item := item.(type) {
		case mcap.Channel:
			r.addChannel(item)
		case mcap.Message:
			entry, err = r.entry(item)
		}
		if err == nil && entry != nil {
			err = visit(entry)
		}
		if err != nil {
			return err
		}
	}
}

// entry returns nil for a topic that a later version may have added.
func (r *Reader) entry(m mcap.Message) (*Entry, error) {
	e, topic := &Entry{TimeNs: int64(m.Time) - r.Header.OriginNs}, r.topics[m.Channel]
	var content proto.Message
	switch topic {
	case eventsTopic:
		e = NewEvent(e.TimeNs, &Event{})
		content = e.GetEvent()
	case timingTopic:
		e.Content = &sinewv1.RecordingEntry_Timing{Timing: &sinewv1.RecordedTiming{}}
		content = e.GetTiming()
	case traceTopic:
		e.Content = &sinewv1.RecordingEntry_Trace{Trace: &sinewv1.RecordedTrace{}}
		content = e.GetTrace()
	default:
		domain := slices.IndexFunc(r.Header.Domains, func(d *sinewv1.RecordedDomain) bool { return topic == signalsTopic+d.Name })
		if domain < 0 {
			return nil, nil
		}
		e.Content = &sinewv1.RecordingEntry_Frame{Frame: &sinewv1.RecordedFrame{Domain: uint32(domain), Data: m.Data}}
		return e, nil
	}
	if topic != traceTopic && len(m.Data) > maxNoteBytes || proto.Unmarshal(m.Data, content) != nil {
		return nil, fmt.Errorf("a message of topic %s is damaged", topic)
	}
	return e, nil
}

// Open runs use on the recording at path, and names the file in any error.
func Open(path string, use func(*Reader) error) error {
	f, err := userfile.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	r, err := NewReader(f)
	if err == nil {
		err = use(r)
	}
	if _, named := errors.AsType[*os.PathError](err); err != nil && !named {
		return fmt.Errorf("%s: %w", path, err)
	}
	return err
}

// Warning says that only a part of the file could be read, if so.
func (r *Reader) Warning() string {
	if r.Damage == nil {
		return ""
	}
	return r.Damage.Error() + `, and was read up to there; "sinewctl record recover" makes a whole file of it`
}

// Recover writes what is sound of a recording as a whole one.
func Recover(r *Reader, out io.Writer) (*Summary, error) {
	w, err := NewWriter(out, r.Header)
	if err != nil {
		return nil, err
	}
	var last int64
	err = r.Each(func(e *Entry) error {
		last = max(last, e.TimeNs)
		return w.Write(e)
	})
	if err == nil && r.Damage != nil {
		err = w.Write(NewEvent(last, &Event{Kind: Note, Text: "recovered; " + r.Damage.Error()}))
	}
	if err != nil {
		return nil, err
	}
	return w.Summary, w.Close()
}
