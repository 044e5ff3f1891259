package recording

import (
	"encoding/csv"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/sinew-rt/sinew/internal/plain"
)

// ExportCSV writes a row for each frame: its time, domain and tick, and for each column its value and
// quality. The cells of other domains, and of signals without a value, are empty.
func ExportCSV(r *Reader, columns []Column, out io.Writer) (*Summary, error) {
	w, summary := csv.NewWriter(out), newSummary(r.Header)
	row := []string{"time", "domain", "tick"}
	const firstValue = 3
	for _, c := range columns {
		row = append(row, cell(c.Name), cell(c.Name+":quality"))
	}
	if err := w.Write(row); err != nil {
		return nil, err
	}
	var frame Frame
	err := r.Each(func(e *Entry) error {
		summary.add(e)
		if e.GetFrame() == nil || !slices.ContainsFunc(columns, func(c Column) bool { return c.Domain == int(e.GetFrame().Domain) }) {
			return nil
		}
		if err := frame.Decode(r.Header, e.GetFrame()); err != nil {
			return err
		}
		clear(row)
		row[0] = strconv.FormatFloat(float64(e.TimeNs)/float64(time.Second), 'f', -1, 64)
		row[1], row[2] = cell(r.Header.Domains[frame.Domain].Name), strconv.FormatInt(frame.Tick, 10)
		for i, c := range columns {
			if c.Domain == frame.Domain && frame.Samples[c.Signal].Valid {
				s := &frame.Samples[c.Signal]
				row[firstValue+2*i], row[firstValue+2*i+1] = s.Text(c.Element), strconv.FormatFloat(float64(s.Quality), 'g', -1, 32)
			}
		}
		return w.Write(row)
	})
	if w.Flush(); err == nil {
		err = w.Error()
	}
	return summary, err
}

// cell keeps a spreadsheet from taking a name for a formula, also where it splits cells at semicolons.
func cell(name string) string {
	name = strings.ReplaceAll(plain.Text(name), ";", `\x3b`)
	if first, _ := utf8.DecodeRuneInString(name); !unicode.IsLetter(first) && first != '_' {
		return "'" + name
	}
	return name
}
