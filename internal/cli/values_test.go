package cli

import (
	"fmt"
	"strings"
	"testing"
)

func TestAListOfValuesIsNotMisread(t *testing.T) {
	for list, want := range map[string]string{
		"0,4,1": "[0 4 1] <nil>", "0, 4, 1": "[0 4 1] <nil>", "0,4, 1.5": "[0 4 1.5] <nil>",
		"0,4, 1": "0,4 in the list may be one number or two", "0,4;1,5": "commas between values", "0.4 1.5": "commas between values",
	} {
		if values, err := parseValues("line 1", list, nil); !strings.Contains(fmt.Sprint(values, " ", err), want) {
			t.Errorf("%s: got %v, %v; want %s", list, values, err, want)
		}
	}
}
