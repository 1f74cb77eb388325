package qrp

import (
	"iter"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/filbert-p2p/filbert/node/internal/keyword"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// minWord is the length in bytes below which gtk-gnutella leaves a prefix out of its table.
	minWord = 3
	// maxInner is the most characters that are found in the middle of text written without spaces.
	maxInner = 6
)

// Keywords yields, with repeats, what a table must hold for queries to reach a name or a path: every
// prefix of every word, and short stretches from anywhere in scripts that have no spaces.
func Keywords(name wire.Text) iter.Seq[string] {
	folded := keyword.Fold(name)
	if strings.Contains(folded, "+") { // LimeWire joins what stands on both sides
		folded += " " + strings.ReplaceAll(folded, "+", "")
	}
	if plain := keyword.Plain(folded); plain != folded { // as our library matches it
		folded += " " + plain
	}
	return func(yield func(string) bool) {
		prefixes := func(word string, most int) bool {
			for end := 0; end < len(word) && most > 0; most-- {
				_, size := utf8.DecodeRuneInString(word[end:])
				if end += size; !yield(word[:end]) {
					return false
				}
			}
			return true
		}
		for _, word := range words(folded) {
			for at, r := range word {
				if at == 0 && !prefixes(word, len(word)) || at > 0 && unspaced(r) && !prefixes(word[at:], maxInner) {
					return
				}
			}
		}
	}
}

// queryKeywords leaves out short words if there are others, since they may be prefixes that a
// table lacks.
func queryKeywords(text wire.Text) []string {
	all := words(keyword.Fold(text))
	if slices.ContainsFunc(all, func(word string) bool { return len(word) >= minWord }) {
		return slices.DeleteFunc(all, func(word string) bool { return len(word) < minWord })
	}
	return all
}

// words cuts folded text as gtk-gnutella does before it hashes: at all but letters and digits, and
// where the Unicode block changes, as from kanji to kana.
func words(folded string) []string {
	found := make([]string, 0, 8)
	for word := range strings.FieldsSeq(strings.Map(hashedAs, folded)) {
		start, last := 0, 0
		for at, r := range word {
			current := blockOf(r)
			if at > 0 && current != last {
				found, start = append(found, word[start:at]), at
			}
			last = current
		}
		found = append(found, word[start:])
	}
	return found
}

func hashedAs(r rune) rune {
	const nukta, virama = 7, 9 // combining classes, with kana's voicing marks between them
	switch {
	case unicode.IsLetter(r), unicode.IsDigit(r):
		return r
	case r < utf8.RuneSelf, !unicode.Is(unicode.Mn, r):
		return ' '
	}
	if class := norm.NFC.PropertiesString(string(r)).CCC(); class >= nukta && class <= virama {
		return r
	}
	return -1
}

// blockStarts are those of the Unicode blocks that meet within words; the standard library has none.
var blockStarts = []rune{
	0x0080, 0x0100, 0x0180, 0x0250, 0x0370, 0x0400, 0x0500, 0x0530, 0x0590, 0x0600, 0x0700, 0x0900,
	0x0E00, 0x0E80, 0x0F00, 0x3000, 0x3040, 0x30A0, 0x3100, 0x3400, 0x4E00, 0xA000, 0xAC00, 0xD7B0, 0x20000,
}

func blockOf(r rune) int {
	if r < utf8.RuneSelf {
		return 0
	}
	block, _ := slices.BinarySearch(blockStarts, r+1)
	return block
}

// unspaced is true from Thai on: the alphabets, and the scripts of India, come before it.
func unspaced(r rune) bool { return r >= 0x0E00 }
