package cli

import (
	"bufio"
	"context"
	"io"
	"strings"
	"testing"
	"testing/synctest"

	"golang.org/x/text/encoding/unicode"

	"github.com/sinew-rt/sinew/internal/userfile"
)

// With every limit at 1, reaching full speed takes 2 s and covers 1, and so does stopping.
const (
	planQuestion = `{"q":[0],"qd":[0],"qdd":[0],"target":[5],"max_velocity":[1],"max_acceleration":[1],"max_jerk":[1]}`
	planAnswer   = `{"duration":7}` + "\n"
)

func runPlan(ctx context.Context, in io.Reader, out io.Writer) (stderr string, err error) {
	var complaints strings.Builder
	root := newRoot()
	root.SetArgs([]string{"plan"})
	root.SetIn(in)
	root.SetOut(out)
	root.SetErr(&complaints)
	err = root.ExecuteContext(ctx)
	return complaints.String(), err
}

func TestPlanReadsLinesHoweverTheyWereSaved(t *testing.T) {
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(planQuestion + "\r\n")
	for name, input := range map[string]string{
		"no final newline":  planQuestion,
		"CRLF, blank lines": "\r\n" + planQuestion + "\r\n \r\n",
		"byte-order mark":   "\uFEFF" + planQuestion + "\n",
		"UTF-16":            utf16,
		"start at rest":     strings.Replace(planQuestion, `"qd":[0],"qdd":[0],`, "", 1),
		"with the answer":   strings.Replace(planQuestion, "{", `{"duration":1,`, 1),
	} {
		var out strings.Builder
		if _, err := runPlan(t.Context(), strings.NewReader(input), &out); err != nil || out.String() != planAnswer {
			t.Errorf("%s: got %q, %v", name, out.String(), err)
		}
	}
}

func TestPlanNamesTheLineAndCauseAndCarriesOn(t *testing.T) {
	for _, c := range []struct{ old, new, want string }{
		{`"max_jerk":[1]`, `"max_jerk":[0]`, `"max_jerk": axis 0: jerk limit 0 must be above zero`},
		{`"target":[5]`, `"target":[1e11]`, "axis 0: the motion would take"},
		{`"target":[5]`, `"target":[5,6]`, `"target" has length 2 and "q" has length 1`},
		{`"target":[5],`, ``, `"target" is missing`},
		{`"target"`, `"tagret"`, `unknown key "tagret"; did you mean "target"?`},
		{`"qd":[0]`, `"q":[0]`, `key "q" appears twice`},
		{`"qd":[0]`, `"qd":[null]`, `"qd": item 0 is null`},
		{`"qd":[0]`, `"qd":null`, `"qd": null is not an array`},
		{`"qd":[0]`, `"qd":["1"]`, `"qd": item 0 is "1"`},
		{`"qd":[0]`, `"qd":[1e999]`, `"qd": item 0 is 1e999`},
		{`"q":[0]`, `"q":[NaN]`, "not JSON at byte 7"},
		{`"q":[0]`, `"q":[]`, `"q" is empty`},
		{`"q":[0]`, `"q":[` + strings.Repeat("0,", maxPlanAxes) + `0]`, `"q" has 10001 axes`},
		{`}`, `}{}`, "not JSON"},
		{`{`, `{"duration":1,5,`, "the number at byte 15 has a comma"},
		{`{`, "{\"\xfc\":1,", "the text is not UTF-8"},
		{planQuestion, `[1]`, "[1] is not an object"},
	} {
		var out strings.Builder
		input := planQuestion + "\n\n" + strings.Replace(planQuestion, c.old, c.new, 1) + "\n" + planQuestion
		stderr, err := runPlan(t.Context(), strings.NewReader(input), &out)
		if err == nil || !strings.Contains(stderr, "line 3: "+c.want) {
			t.Errorf("got %q, %v; want a failure with %q", stderr, err, c.want)
		}
		answers := strings.SplitAfter(out.String(), "\n")
		if len(answers) != 4 || answers[0] != planAnswer || !strings.HasPrefix(answers[1], `{"error":"line 3: `) || answers[2] != planAnswer {
			t.Errorf("%s: answers %q", c.want, answers)
		}
	}
}

func TestPlanRefusesAnEndlessLine(t *testing.T) {
	_, err := runPlan(t.Context(), strings.NewReader(strings.Repeat("1", userfile.MaxLine+1)), io.Discard)
	if err == nil || !strings.Contains(err.Error(), "line 1 is longer") {
		t.Errorf("got %v", err)
	}
}

func TestPlanAnswersEachLineAsItArrivesUntilInterrupted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, interrupt := context.WithCancel(t.Context())
		stdin, questions := io.Pipe()
		answers, stdout := io.Pipe()
		defer questions.Close()
		done := make(chan error)
		go func() {
			_, err := runPlan(ctx, stdin, stdout)
			done <- err
		}()
		for range 2 {
			if _, err := io.WriteString(questions, planQuestion+"\n"); err != nil {
				t.Error(err)
			}
			if got, _ := bufio.NewReader(answers).ReadString('\n'); got != planAnswer {
				t.Errorf("got %q", got)
			}
		}
		interrupt()
		if <-done == nil {
			t.Error("an interrupted run succeeded")
		}
	})
}
