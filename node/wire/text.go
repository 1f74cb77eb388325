package wire

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// Text is a name or a query as its bytes stand on the wire, in an encoding that no one declares.
type Text string

// String reads t as UTF-8 where that is valid, and as Windows-1252 otherwise.
func (t Text) String() string {
	if utf8.ValidString(string(t)) {
		return string(t)
	}
	var out strings.Builder
	for i := range len(t) {
		out.WriteRune(charmap.Windows1252.DecodeByte(t[i]))
	}
	return out.String()
}

// Printable is String with every character that could steer a terminal written as an escape.
func (t Text) Printable() string {
	var out strings.Builder
	for _, r := range t.String() {
		if unicode.IsGraphic(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		}
	}
	return out.String()
}

// Cut returns a copy of at most n bytes. It splits no character of UTF-8, which would have all the rest misread.
func (t Text) Cut(n int) Text {
	if n < len(t) && utf8.ValidString(string(t)) {
		for !utf8.RuneStart(t[n]) {
			n--
		}
	}
	return Text(strings.Clone(string(t[:min(len(t), n)])))
}

// MarshalText implements [encoding.TextMarshaler], so that JSON shows the text as String does.
func (t Text) MarshalText() ([]byte, error) { return []byte(t.String()), nil }
