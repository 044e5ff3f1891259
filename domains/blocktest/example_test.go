package blocktest_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/sinew-rt/sinew/domains"
	_ "github.com/sinew-rt/sinew/domains/blocks"
	"github.com/sinew-rt/sinew/domains/blocktest"
)

// testingT stands in for the *testing.T that a test has and an example lacks.
type testingT struct {
	testing.TB
	complaints []string
}

func (*testingT) Helper()        {}
func (*testingT) Cleanup(func()) {}

func (t *testingT) Errorf(format string, args ...any) {
	t.complaints = append(t.complaints, fmt.Sprintf(format, args...))
}

func Example() {
	t := new(testingT)
	b := blocktest.New(t, domains.BlockSpec{Type: "integrator"}, blocktest.Options{})
	b.Set("in", 2)
	b.Input("in").Quality = 0.5
	b.Step(250)
	out := b.Get("out")
	fmt.Printf("%.2f, quality %g from %q\n", out.Floats[0], out.Quality, out.OriginName)
	// Output: 0.50, quality 0.5 from "in"
}

// hoarder allocates rarely, as a block that appends to a slice does.
type hoarder struct{ kept []byte }

func (b *hoarder) Cycle(t domains.Tick) error {
	if t.Number%64 == 0 {
		b.kept = make([]byte, 64)
	}
	return nil
}

func init() { domains.Register[hoarder]("hoarder", domains.Info{}) }

func TestCheckAllocationsCatchesARareAllocation(t *testing.T) {
	spy := &testingT{TB: t}
	blocktest.New(spy, domains.BlockSpec{Type: "hoarder"}, blocktest.Options{}).CheckAllocations()
	if len(spy.complaints) != 1 || !strings.Contains(spy.complaints[0], "hoarder allocated") {
		t.Errorf("the complaints are %q", spy.complaints)
	}
}
