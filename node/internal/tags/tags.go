// Package tags acts on what a struct of settings declares in its tags: each one's range, and whether it is live.
package tags

import (
	"encoding"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/alecthomas/kong"
)

// Check returns an error for each setting that is outside its `range` or the choices in its
// placeholder, or is too low a `rate`. The fields that are flags must come first.
func Check[Settings any](c *Settings) (errs []error) {
	for field, value := range reflect.ValueOf(c).Elem().Fields() {
		if err := checkField(field.Tag, value); err != nil {
			errs = append(errs, fmt.Errorf("--%s: %w", flagsOf(c)[field.Index[0]].Name, err))
		}
	}
	return errs
}

// TakeLive copies the live settings, and names the others that differ.
func TakeLive[Settings any](into *Settings, from Settings) (others []string) {
	wanted := flagsOf(&from)
	for i, flag := range flagsOf(into) {
		if value := wanted[i].Target; flag.Tag.Has("live") {
			flag.Target.Set(value)
		} else if fmt.Sprint(value) != fmt.Sprint(flag.Target) || value.CanInt() && !value.Equal(flag.Target) { // a Size prints rounded
			others = append(others, "--"+flag.Name)
		}
	}
	return others
}

func flagsOf[Settings any](c *Settings) []*kong.Flag {
	return kong.Must(c, kong.NoDefaultHelp()).Model.Flags
}

// Below this a link cannot carry even its liveness pings beside a query now and then.
const minByteRate = 100

func checkField(tags reflect.StructTag, value reflect.Value) error {
	if choices := strings.Split(tags.Get("placeholder"), "|"); len(choices) > 1 && !slices.Contains(choices, value.String()) {
		last := len(choices) - 1
		return fmt.Errorf("%q is unknown; allowed are %s and %s", value, strings.Join(choices[:last], ", "), choices[last])
	}
	if _, ok := tags.Lookup("rate"); ok && value.Int() != 0 && value.Int() < minByteRate {
		return fmt.Errorf("%d is out of range; allowed are 0, and %d bytes a second or more", value.Int(), minByteRate)
	}
	if from, to, ok := strings.Cut(tags.Get("range"), ".."); ok {
		if least, most := bound(value.Type(), from), bound(value.Type(), to); value.Int() < least.Int() || value.Int() > most.Int() {
			return fmt.Errorf("%v is out of range; allowed are %v to %v", value, least, most)
		}
	}
	return nil
}

// bound reads one end of a range.
func bound(kind reflect.Type, text string) reflect.Value {
	number, err := strconv.ParseInt(text, 10, 64)
	if kind == reflect.TypeFor[time.Duration]() {
		*(*time.Duration)(&number), err = time.ParseDuration(text)
	} else if sized, ok := reflect.TypeAssert[encoding.TextUnmarshaler](reflect.New(kind)); ok {
		err = sized.UnmarshalText([]byte(text))
		number = reflect.ValueOf(sized).Elem().Int()
	}
	if err != nil {
		panic(err) // the tag is wrong
	}
	return reflect.ValueOf(number).Convert(kind)
}
