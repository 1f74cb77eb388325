package qrp

import (
	"iter"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/filbert-p2p/filbert/node/internal/relay/keyword"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// maxInner is the most letters that are found in the middle of text written without spaces.
	maxInner = 6
	// maxAfterSign is the most that are found after a sign within a word: all of a query of LimeWire's.
	maxAfterSign = 30
)

// Keywords yields, with repeats, what a table must hold for queries to reach a name or a path: every
// prefix of every word, and short stretches from anywhere in scripts that have no spaces. It does so
// for each way in which a servent may spell the words, or a hub may cut them.
func Keywords(name wire.Text) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, word := range nameWords(name) {
			previous := ' '
			for at, r := range word {
				var most int
				switch {
				case at == 0:
					most = len(word)
				case previous < utf8.RuneSelf && !isAlphanumeric(byte(previous)):
					most = maxAfterSign
				case unspaced(r):
					most = maxInner
				}
				if previous = r; !yieldPrefixes(word[at:], most, yield) {
					return
				}
			}
		}
	}
}

func nameWords(name wire.Text) []string {
	spellings := keyword.Spellings(name)
	if spellings == nil {
		return words(keyword.Fold(name))
	}
	var all []string
	for _, spelling := range spellings {
		all = append(all, words(spelling)...)
		all = append(all, words(keyword.Plain(spelling))...) // as our library matches it
		all = append(all, limeWireWords(spelling)...)
	}
	if strings.ContainsFunc(name.String(), keyword.IsApostrophe) {
		all = append(all, "’") // to LimeWire, a word of its own
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// yieldPrefixes yields those of up to most letters. Marks are not counted, since some spellings lack them.
func yieldPrefixes(word string, most int, yield func(string) bool) bool {
	if most == 0 {
		return true
	}
	for at, r := range word {
		if r < utf8.RuneSelf || !unicode.Is(unicode.Mn, r) {
			most--
		}
		if most < 0 {
			break
		}
		// gtk-gnutella sends a last sigma as it was typed.
		if !yield(word[:at+utf8.RuneLen(r)]) || r == 'σ' && !yield(word[:at]+"ς") {
			return false
		}
	}
	return true
}

// words cuts folded text at all but letters and digits, and where the Unicode block changes.
func words(folded string) []string {
	return strings.Fields(keyword.SplitBlocks(strings.Map(hashedAs, folded)))
}

// limeWireWords cuts text as LimeWire does a query that it is to route or answer.
func limeWireWords(text string) []string { return strings.FieldsFunc(text, keyword.EndsLimeWireWord) }

func hashedAs(r rune) rune {
	switch {
	case unicode.IsLetter(r), unicode.IsDigit(r):
		return r
	case r < utf8.RuneSelf, !unicode.Is(unicode.Mn, r):
		return ' '
	case keyword.IsJoiningMark(r):
		return r
	}
	return -1
}

func isAlphanumeric(c byte) bool { return (c|0x20)-'a' < 26 || c-'0' < 10 }

// unspaced is true from Thai on: the alphabets, and the scripts of India, come before it.
func unspaced(r rune) bool { return r >= 0x0E00 }
