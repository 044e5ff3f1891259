package tomlfile

import (
	"reflect"
	"strings"
)

// Keys lists, each after prefix, the dotted keys that decode into t, and the words that those with a choice take.
func Keys(prefix string, t reflect.Type) (keys []string) {
	for t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice {
		t = t.Elem()
	}
	if t.Kind() != reflect.Struct {
		return nil
	}
	for _, f := range Fields(t) {
		keys = append(keys, prefix+f.Key)
		for word := range strings.FieldsSeq(f.Tag.Get("oneof")) {
			keys = append(keys, prefix+f.Key+" = "+word)
		}
		keys = append(keys, Keys(prefix+f.Key+".", f.Type)...)
	}
	return keys
}
