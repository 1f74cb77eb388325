// Package keyword turns names and queries into words that can be compared, and finds the names in
// which every word of a query starts a word.
package keyword

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/filbert-p2p/filbert/node/wire"
)

// accents are the marks that a person may leave out when typing: those of Latin, Greek and
// Cyrillic, and the vowel points of Hebrew and Arabic. In other scripts a mark is part of the spelling.
var accents = &unicode.RangeTable{R16: []unicode.Range16{
	{Lo: 0x0300, Hi: 0x036F, Stride: 1},
	{Lo: 0x0591, Hi: 0x06ED, Stride: 1},
	{Lo: 0x1AB0, Hi: 0x1AFF, Stride: 1},
	{Lo: 0x1DC0, Hi: 0x1DFF, Stride: 1},
	{Lo: 0x20D0, Hi: 0x20FF, Stride: 1},
	{Lo: 0xFE00, Hi: 0xFE2F, Stride: 1},
}}

// Fold returns text as lower-case UTF-8 without accents or invisible characters, the same for
// every Unicode form and for Windows-1252. Punctuation stays.
func Fold(text wire.Text) string {
	if IsASCII(string(text)) {
		return strings.ToLower(string(text))
	}
	folded := cases.Fold().String(norm.NFKD.String(text.String()))
	return norm.NFC.String(strings.Map(dropOptional, folded))
}

func dropOptional(r rune) rune {
	const zeroWidthSpace = '\u200B'
	switch {
	case r < utf8.RuneSelf:
		return r
	case r == zeroWidthSpace:
		return ' '
	case unicode.Is(unicode.Cf, r), unicode.Is(accents, r) && unicode.IsMark(r):
		return -1
	}
	return r
}

// IsASCII reports whether s is, which spares it all the tables of Unicode.
func IsASCII(s string) bool {
	for i := range len(s) {
		if s[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}
