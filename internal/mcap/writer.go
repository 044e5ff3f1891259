package mcap

import (
	"hash/crc32"
	"io"
	"maps"
	"slices"
)

// chunkSize is the size from which a chunk is written without waiting for Flush.
const chunkSize = 512 << 10

// Writer writes a file from front to back. After the first error it writes nothing more, and Flush
// and Close return that error.
type Writer struct {
	out    io.Writer
	err    error
	offset int
	crc    uint32

	chunk              fields
	chunkSpan, allSpan span
	index              map[uint16]fields

	counts map[uint16]uint64
	// summary holds the records of the summary section, and groups counts them, by opcode.
	summary [opSummaryOffset]fields
	groups  [opSummaryOffset]uint32
}

type span struct {
	first, last uint64
	messages    uint64
}

func (s *span) add(time uint64) {
	if s.messages++; s.messages == 1 {
		s.first = time
	}
	s.first, s.last = min(s.first, time), max(s.last, time)
}

// NewWriter starts a file. Library names the program that writes it.
func NewWriter(out io.Writer, library string) *Writer {
	w := &Writer{out: out, index: map[uint16]fields{}, counts: map[uint16]uint64{}}
	w.write(fields(magic).record(opHeader, fields{}.text("").text(library)))
	return w
}

func (w *Writer) write(data []byte) {
	if w.err == nil {
		_, w.err = w.out.Write(data)
		w.offset, w.crc = w.offset+len(data), crc32.Update(w.crc, crc32.IEEETable, data)
	}
}

func (w *Writer) summarise(op byte, content fields) {
	w.summary[op] = w.summary[op].record(op, content)
	w.groups[op]++
}

// Schema must come before the channels that use it.
func (w *Writer) Schema(s Schema) {
	content := fields{}.u16(s.ID).text(s.Name).text(s.Encoding).bytes(s.Data)
	w.write(fields{}.record(opSchema, content))
	w.summarise(opSchema, content)
}

// Channel must come before its messages.
func (w *Writer) Channel(c Channel) {
	content := fields{}.u16(c.ID).u16(c.Schema).text(c.Topic).text(c.Encoding).bytes(nil)
	w.write(fields{}.record(opChannel, content))
	w.summarise(opChannel, content)
}

// Metadata is written at once, ahead of the open chunk.
func (w *Writer) Metadata(m Metadata) {
	var pairs fields
	for _, key := range slices.Sorted(maps.Keys(m.Values)) {
		pairs = pairs.text(key).text(m.Values[key])
	}
	record := fields{}.record(opMetadata, fields{}.text(m.Name).bytes(pairs))
	w.summarise(opMetadataIndex, fields{}.size(w.offset).size(len(record)).text(m.Name))
	w.write(record)
}

// Attach writes an attachment at once, ahead of the open chunk.
func (w *Writer) Attach(a Attachment) {
	content := append(fields{}.u64(a.Time).u64(a.Time).text(a.Name).text(a.MediaType).size(len(a.Data)), a.Data...)
	record := fields{}.record(opAttachment, content.u32(crc32.ChecksumIEEE(content)))
	w.summarise(opAttachmentIndex, fields{}.size(w.offset).size(len(record)).u64(a.Time).u64(a.Time).size(len(a.Data)).text(a.Name).text(a.MediaType))
	w.write(record)
}

// Message adds to the open chunk, and returns the writer's error so far.
func (w *Writer) Message(m Message) error {
	w.index[m.Channel] = w.index[m.Channel].u64(m.Time).size(len(w.chunk))
	w.chunk = append(w.chunk, opMessage).size(22 + len(m.Data)).u16(m.Channel).u32(uint32(w.counts[m.Channel])).u64(m.Time).u64(m.Time)
	w.chunk = append(w.chunk, m.Data...)
	w.counts[m.Channel]++
	w.chunkSpan.add(m.Time)
	w.allSpan.add(m.Time)
	if len(w.chunk) >= chunkSize {
		return w.Flush()
	}
	return w.err
}

// Flush writes the open chunk, with its indexes.
func (w *Writer) Flush() error {
	if len(w.chunk) == 0 {
		return w.err
	}
	start, times := w.offset, fields{}.u64(w.chunkSpan.first).u64(w.chunkSpan.last)
	head := slices.Clone(times).size(len(w.chunk)).u32(crc32.ChecksumIEEE(w.chunk)).text("").size(len(w.chunk))
	w.write(append(fields{opChunk}.size(len(head)+len(w.chunk)), head...))
	w.write(w.chunk)
	var indexes, offsets fields
	for _, channel := range slices.Sorted(maps.Keys(w.index)) {
		offsets = offsets.u16(channel).size(w.offset + len(indexes))
		indexes = indexes.record(opMessageIndex, fields{}.u16(channel).bytes(w.index[channel]))
	}
	w.summarise(opChunkIndex, times.size(start).size(w.offset-start).bytes(offsets).size(len(indexes)).text("").size(len(w.chunk)).size(len(w.chunk)))
	w.write(indexes)
	w.chunk, w.chunkSpan = w.chunk[:0], span{}
	clear(w.index)
	return w.err
}

// Close writes the summary and the footer. It does not close what the writer writes to.
func (w *Writer) Close() error {
	if err := w.Flush(); err != nil {
		return err
	}
	w.write(fields{}.record(opDataEnd, fields{}.u32(w.crc)))

	var counts, offsets fields
	for _, channel := range slices.Sorted(maps.Keys(w.counts)) {
		counts = counts.u16(channel).u64(w.counts[channel])
	}
	w.summarise(opStatistics, fields{}.u64(w.allSpan.messages).u16(uint16(w.groups[opSchema])).u32(w.groups[opChannel]).
		u32(w.groups[opAttachmentIndex]).u32(w.groups[opMetadataIndex]).u32(w.groups[opChunkIndex]).
		u64(w.allSpan.first).u64(w.allSpan.last).bytes(counts))
	summaryStart := w.offset
	w.crc = 0
	for op, group := range w.summary {
		if len(group) > 0 {
			offsets = offsets.record(opSummaryOffset, fields{byte(op)}.size(w.offset).size(len(group)))
			w.write(group)
		}
	}
	const footerSize = 20
	w.write(append(offsets, opFooter).size(footerSize).size(summaryStart).size(w.offset))
	w.write(append(fields{}.u32(w.crc), magic...))
	return w.err
}
