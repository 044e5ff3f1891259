package units

import (
	"fmt"
	"regexp"
	"strings"
)

// decimalCommaWord leaves out 1,0, which is rather a slip in typing two numbers.
var decimalCommaWord = regexp.MustCompile(`^[-+]?\d+,\d*[1-9]\d*$`)

// CheckCommas refuses a list such as "0,5, 1", which may have two numbers or three. A list that has
// no space after any comma, or has a decimal point, is taken as it stands.
func CheckCommas(list string) error {
	if strings.ContainsFunc(list, func(r rune) bool { return !strings.ContainsRune("0123456789+-, \t\n", r) }) {
		return nil
	}
	var err error
	words := strings.Fields(list)
	for _, word := range words {
		switch word = strings.TrimSuffix(word, ","); {
		case len(words) == 1 || strings.Count(word, ",") > 1:
			return nil
		case err == nil && decimalCommaWord.MatchString(word):
			err = fmt.Errorf("%.40s in the list may be one number or two; write a decimal point, or a space after the comma", word)
		}
	}
	return err
}
