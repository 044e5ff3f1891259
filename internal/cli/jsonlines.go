package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/internal/plain"
	"github.com/sinew-rt/sinew/internal/userfile"
)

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
	lines, refused := 0, 0
	err := userfile.Lines(in, func(number int, line []byte) error {
		lines = number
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
		return nil
	})
	if err == nil && refused > 0 {
		return fmt.Errorf("%d of %d lines refused", refused, lines)
	}
	return err
}

var commaInValue = regexp.MustCompile(`:\s*-?\d+,\d$`)

// jsonObject splits an object into its members. Unlike json.Unmarshal it refuses a repeated key.
func jsonObject(text []byte) (map[string]json.RawMessage, error) {
	if !utf8.Valid(text) {
		return nil, errors.New("the text is not UTF-8, and its code page cannot be told; save it as UTF-8")
	}
	if err := json.Unmarshal(text, new(json.RawMessage)); err != nil {
		place := ""
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			place = fmt.Sprintf(" at byte %d", syntax.Offset)
			if commaInValue.Match(text[:syntax.Offset]) {
				return nil, fmt.Errorf("the number%s has a comma; write a decimal point and no thousands separator", place)
			}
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
