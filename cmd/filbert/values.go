package main

import (
	"fmt"
	"iter"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/alecthomas/kong"
	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/cmd/filbert/internal/spelling"
	"github.com/filbert-p2p/filbert/node"
)

const sortFlag = "sort"

// Values that kong would take for flags.
var (
	negativeNumber = regexp.MustCompile(`^-\.?\d`)
	descendingKey  = regexp.MustCompile(`^-\w\w`)
)

// valueReader stands before kong's own reader of a value, be it typed, in a variable or in the file.
type valueReader struct {
	kong.Mapper
	respell func(text string) (string, error) // as kong reads it
	isPath  bool
	dashed  *regexp.Regexp
	// maybeBits has the text of each rate that was read as bytes and may have meant bits.
	maybeBits map[node.Size]string
}

// readValuesAsWritten gives every flag and argument of every command the reader for its kind.
func readValuesAsWritten(parser *kong.Kong) error {
	return kong.Visit(parser.Model, func(visited kong.Visitable, next kong.Next) error {
		if value, ok := visited.(*kong.Value); ok && !value.IsBool() {
			if _, done := value.Mapper.(*valueReader); !done {
				value.Mapper = newValueReader(value)
			}
		}
		return next(nil)
	})
}

func newValueReader(value *kong.Value) *valueReader {
	r := &valueReader{Mapper: value.Mapper, dashed: negativeNumber, maybeBits: map[node.Size]string{}}
	switch kind, holds := value.Target.Type(), value.Tag.PlaceHolder; {
	case holds == "FILE", holds == "DIR", value.Name == "file":
		r.isPath = true
	case value.Name == sortFlag:
		r.dashed = descendingKey
	case value.Enum != "", strings.Contains(holds, "|"):
		r.respell = func(text string) (string, error) { return strings.ToLower(strings.TrimSpace(text)), nil }
	case kind == reflect.TypeFor[time.Duration]():
		r.respell = func(text string) (string, error) {
			d, err := spelling.Duration(text)
			return d.String(), err
		}
	case kind == reflect.TypeFor[node.Size]() && strings.Contains(value.Name, "rate"):
		r.respell = func(text string) (string, error) { return r.rateIn(1, text) }
	case value.Name == "speed":
		r.respell = func(text string) (string, error) {
			if _, err := strconv.ParseInt(text, 0, 64); err == nil {
				return text, nil
			}
			return r.rateIn(1000, text)
		}
	}
	return r
}

func (r *valueReader) rateIn(unit node.Size, text string) (string, error) {
	rate, err := spelling.Rate(text)
	if rate /= unit; spelling.MayMeanBits(text) {
		r.maybeBits[rate] = text
	}
	return strconv.FormatInt(int64(rate), 10), err
}

func (r *valueReader) Decode(call *kong.DecodeContext, target reflect.Value) error {
	token := call.Scan.Peek()
	if text, ok := token.Value.(string); ok && (token.IsValue() || r.dashed.MatchString(text)) {
		if r.respell != nil {
			var err error
			if text, err = r.respell(text); err != nil {
				return err
			}
		}
		call.Scan.Pop()
		call.Scan.PushTyped(text, kong.FlagValueToken)
	}
	err := r.Mapper.Decode(call, target)
	switch {
	case r.isPath && target.Kind() == reflect.String:
		target.SetString(spelling.Path(target.String()))
	case r.isPath && target.Kind() == reflect.Slice:
		for _, path := range target.Seq2() {
			path.SetString(spelling.Path(path.String()))
		}
	}
	return err
}

// doubtfulRates yields each flag whose rate was read as bytes and may have meant bits, and what to say of it.
func doubtfulRates(flags []*kong.Flag) iter.Seq2[string, string] {
	return func(yield func(flag, doubt string) bool) {
		for _, flag := range flags {
			if r, ok := flag.Mapper.(*valueReader); ok && flag.Target.CanInt() {
				text := strings.TrimSpace(r.maybeBits[node.Size(flag.Target.Int())])
				doubt := fmt.Sprintf("%s is read as bytes a second; write %[1]sit for bits, or %sB for bytes", text, strings.TrimSuffix(text, "b"))
				if text != "" && !yield("--"+flag.Name, doubt) {
					return
				}
			}
		}
	}
}

func warnOfBits(log zerolog.Logger, flags []*kong.Flag) {
	for flag, doubt := range doubtfulRates(flags) {
		log.Warn().Str("setting", flag).Msg(doubt)
	}
}
