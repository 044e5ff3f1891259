package recording

import (
	"io"
	"strconv"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/mcap"
)

// FormatVersion is the newest format that this program reads, and the one that it writes.
const FormatVersion = 1

// Names within a file.
const (
	metadataName, versionKey, headerKey = "sinew", "format_version", "header"
	configName                          = "config.toml"
	eventsTopic, timingTopic            = "/events", "/timing"
	traceTopic, signalsTopic            = "/trace", "/signals/"
	encoding                            = "protobuf"
)

// A channel has the ID of its schema.
const (
	eventsChannel uint16 = iota + 1
	timingChannel
	traceChannel
	firstFrameChannel
)

// Writer writes a recording. All that describes it comes first, so that a file cut short has it.
type Writer struct {
	*mcap.Writer
	// Summary is that of the entries so far.
	Summary *Summary
	header  *Header
}

// NewWriter starts a recording.
func NewWriter(out io.Writer, header *Header) (*Writer, error) {
	if err := checkHeader(header); err != nil {
		return nil, err
	}
	described := proto.CloneOf(header)
	described.Config = nil
	text, err := protojson.MarshalOptions{UseProtoNames: true}.Marshal(described)
	if err != nil {
		return nil, err
	}
	w := &Writer{mcap.NewWriter(out, "sinew"), newSummary(header), header}
	w.Metadata(mcap.Metadata{Name: metadataName, Values: map[string]string{versionKey: strconv.Itoa(FormatVersion), headerKey: string(text)}})
	w.Attach(mcap.Attachment{Name: configName, MediaType: "application/toml", Time: uint64(header.OriginNs), Data: header.Config})
	add := func(id uint16, topic, message string, schema []byte) {
		w.Schema(mcap.Schema{ID: id, Name: message, Encoding: encoding, Data: schema})
		w.Channel(mcap.Channel{ID: id, Schema: id, Topic: topic, Encoding: encoding})
	}
	api := encodeSchema(protodesc.ToFileDescriptorProto(sinewv1.File_sinew_v1_recording_proto))
	add(eventsChannel, eventsTopic, "sinew.v1.RecordedEvent", api)
	add(timingChannel, timingTopic, "sinew.v1.RecordedTiming", api)
	if header.Replay {
		add(traceChannel, traceTopic, "sinew.v1.RecordedTrace", api)
	}
	for i, domain := range header.Domains {
		if len(domain.Signals) > 0 {
			message, file := frameSchema(i, domain)
			add(firstFrameChannel+uint16(i), signalsTopic+domain.Name, message, encodeSchema(file))
		}
	}
	return w, w.Flush()
}

// Write adds an entry. One of a kind that this program does not know is left out.
func (w *Writer) Write(e *Entry) (err error) {
	m := mcap.Message{Time: uint64(w.header.OriginNs + e.TimeNs)}
	switch c := e.Content.(type) {
	case *sinewv1.RecordingEntry_Frame:
		if int(c.Frame.Domain) >= len(w.header.Domains) {
			return errBadFrame
		}
		m.Channel, m.Data = firstFrameChannel+uint16(c.Frame.Domain), c.Frame.Data
	case *sinewv1.RecordingEntry_Event:
		m.Channel = eventsChannel
		m.Data, err = proto.Marshal(c.Event)
	case *sinewv1.RecordingEntry_Timing:
		m.Channel = timingChannel
		m.Data, err = proto.Marshal(c.Timing)
	case *sinewv1.RecordingEntry_Trace:
		m.Channel = traceChannel
		m.Data, err = proto.Marshal(c.Trace)
	}
	if err != nil || m.Channel == 0 {
		return err
	}
	w.Summary.add(e)
	return w.Message(m)
}

// Size is about what an entry takes in a file, and never less.
func Size(e *Entry) int64 { return int64(proto.Size(e) + mcap.MessageOverhead) }
