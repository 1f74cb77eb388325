package keyword

import (
	"bytes"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/filbert-p2p/filbert/node/wire"
)

// plainLetters spells letters that look accented but do not decompose. It is no part of Fold,
// because other servents keep these letters in their routing tables.
var plainLetters = strings.NewReplacer(
	"æ", "ae", "œ", "oe", "ø", "o", "đ", "d", "ð", "d", "þ", "th", "ł", "l", "ħ", "h", "ı", "i")

// Plain spells folded text as words are matched: bjorn for bjørn.
func Plain(folded string) string {
	if IsASCII(folded) {
		return folded
	}
	return plainLetters.Replace(folded)
}

// Start returns up to limit bytes of text, as UTF-8, and in whole words if it has spaces.
func Start(text wire.Text, limit int) wire.Text {
	decoded := text.String()
	if len(decoded) <= limit {
		return wire.Text(decoded)
	}
	if end := strings.LastIndexByte(decoded[:limit+1], ' '); end > 0 {
		limit = end
	}
	return wire.Text(strings.ToValidUTF8(decoded[:limit], ""))
}

var unspacedScripts = []*unicode.RangeTable{
	unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Hangul, unicode.Bopomofo,
	unicode.Thai, unicode.Lao, unicode.Khmer, unicode.Myanmar,
}

type class uint8

const (
	separator class = iota
	spaced          // of a script that has spaces between words
	unspaced
)

func classOf(r rune) class {
	const thai, longVowel = '\u0E00', 'ー'
	switch {
	case !unicode.IsLetter(r) && !unicode.IsNumber(r) && (r < utf8.RuneSelf || !unicode.IsMark(r)):
		return separator
	case r >= thai && (r == longVowel || unicode.In(r, unspacedScripts...)):
		return unspaced
	}
	return spaced
}

// appendWords appends the folded words of text. In a script without spaces a word may start
// anywhere, so each character counts as one, together with the character after it. With bridge that
// holds across separators too, so that a name is found whether or not the query spaces it alike.
func appendWords(words []string, text wire.Text, bridge bool) []string {
	rest := Plain(Fold(text))
	for rest != "" {
		r, size := utf8.DecodeRuneInString(rest)
		switch classOf(r) {
		case spaced:
			size = span(rest, spaced)
			words = append(words, rest[:size])
		case unspaced:
			word, after := rest[:size], rest[size:]
			if bridge {
				after = after[span(after, separator):]
			}
			if next, nextSize := utf8.DecodeRuneInString(after); classOf(next) == unspaced {
				word += after[:nextSize]
			}
			words = append(words, word)
		}
		rest = rest[size:]
	}
	return words
}

// span returns the length of the longest prefix of s that is all of one class.
func span(s string, of class) int {
	for i, r := range s {
		if classOf(r) != of {
			return i
		}
	}
	return len(s)
}

// Words returns the words of a text as they are compared, in their order.
func Words(text wire.Text) []string { return appendWords(nil, text, false) }

// AsksByXML reports whether a query has LimeWire's rich form, which is matched against a file's tags and not its name.
func AsksByXML(query wire.Query) bool { return bytes.Contains(query.Extensions, []byte("<?xml")) }
