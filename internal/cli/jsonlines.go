package cli

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/spf13/cobra"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/sinew-rt/sinew/internal/plain"
)

// maxLineBytes bounds one JSON line.
const maxLineBytes = 1 << 20

// answerLines answers each line of standard input as it arrives, and skips blank ones. A bad line
// is reported on standard error and answered with {"error"}, so that answers stay in step with
// questions. The command then fails at the end.
func answerLines(cmd *cobra.Command, answer func(line []byte) (any, error)) error {
	// A read from a terminal cannot be cancelled, so Ctrl-C leaves it behind.
	done := make(chan error, 1)
	go func() { done <- copyAnswers(cmd.InOrStdin(), cmd.OutOrStdout(), cmd.ErrOrStderr(), answer) }()
	select {
	case err := <-done:
		return err
	case <-cmd.Context().Done():
		return errors.New("interrupted")
	}
}

func copyAnswers(in io.Reader, out, complaints io.Writer, answer func([]byte) (any, error)) error {
	lines := bufio.NewScanner(transform.NewReader(in, unicode.BOMOverride(transform.Nop)))
	lines.Buffer(nil, maxLineBytes)
	number, refused := 0, 0
	for lines.Scan() {
		number++
		// Joining files leaves their byte-order marks at the start of a line.
		line := bytes.TrimSpace(bytes.TrimPrefix(lines.Bytes(), []byte("\uFEFF")))
		if len(line) == 0 {
			continue
		}
		result, err := answer(line)
		if err != nil {
			refused++
			message := fmt.Sprintf("line %d: %v", number, err)
			fmt.Fprintln(complaints, "sinewctl:", plain.Text(message))
			result = map[string]string{"error": message}
		}
		if err := printJSON(out, result); err != nil {
			return fmt.Errorf("writing the answer to line %d: %w", number, err)
		}
	}
	switch err := lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return fmt.Errorf("line %d is longer than %d bytes; write one JSON object on each line", number+1, maxLineBytes)
	case err != nil:
		return fmt.Errorf("reading line %d: %w", number+1, err)
	case refused > 0:
		return fmt.Errorf("%d of %d lines refused", refused, number)
	}
	return nil
}

// jsonObject splits an object into its members. Unlike json.Unmarshal it refuses a repeated key.
func jsonObject(text []byte) (map[string]json.RawMessage, error) {
	if bytes.IndexByte(text, 0) >= 0 {
		return nil, errors.New("holds NUL bytes, as UTF-16 without a byte-order mark does; save it as UTF-8")
	}
	if err := json.Unmarshal(text, new(json.RawMessage)); err != nil {
		if bytes.Contains(text, []byte("}\r")) {
			return nil, errors.New("lines end in a bare carriage return; save the file with LF or CRLF")
		}
		place := ""
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			place = fmt.Sprintf(" at byte %d", syntax.Offset)
		}
		return nil, fmt.Errorf("not JSON%s: %w; write one whole object on each line, with finite numbers", place, err)
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	if open, _ := decoder.Token(); open != json.Delim('{') {
		return nil, fmt.Errorf("%s is not an object; write {\"key\":value,...}", excerpt(text))
	}
	members := map[string]json.RawMessage{}
	for decoder.More() {
		token, err := decoder.Token()
		if err != nil {
			return nil, err
		}
		key, _ := token.(string)
		if _, repeated := members[key]; repeated {
			return nil, fmt.Errorf("key %q appears twice; keep one", excerpt([]byte(key)))
		}
		var value json.RawMessage
		if err := decoder.Decode(&value); err != nil {
			return nil, err
		}
		members[key] = value
	}
	return members, nil
}

// jsonNumbers reads an array of numbers. Unlike json.Unmarshal it does not read null as zero.
func jsonNumbers(text json.RawMessage) ([]float64, error) {
	var items []json.RawMessage
	if json.Unmarshal(text, &items) != nil || items == nil {
		return nil, fmt.Errorf("%s is not an array; write [1.5, ...]", excerpt(text))
	}
	numbers := make([]float64, len(items))
	for i, item := range items {
		var err error
		if numbers[i], err = strconv.ParseFloat(string(item), 64); err != nil {
			return nil, fmt.Errorf("item %d is %s; write a finite number, without quotes", i, excerpt(item))
		}
	}
	return numbers, nil
}

// excerpt shortens input for a message.
func excerpt(text []byte) string {
	const longest = 40
	if len(text) > longest {
		return string(bytes.ToValidUTF8(text[:longest], nil)) + "..."
	}
	return string(text)
}
