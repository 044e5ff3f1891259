package reference

import (
	"os"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/sinew-rt/sinew/domains"
	_ "github.com/sinew-rt/sinew/domains/blocks"
)

func TestTheBlockReferenceIsUpToDate(t *testing.T) {
	page, err := os.ReadFile("../../../docs/block-reference.md")
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(string(page), Markdown(domains.Types())); diff != "" {
		t.Errorf("run go generate ./domains/blocks:\n%s", diff)
	}
}
