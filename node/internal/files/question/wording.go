package question

import (
	"cmp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/filbert-p2p/filbert/node/internal/relay/keyword"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// maxShort is the most characters, counted in UTF-16, that LimeWire takes.
	maxShort = 30
	// minShort is the fewest bytes that gtk-gnutella passes on from far away.
	minShort = 4
)

// wording is the text that all servents accept.
type wording struct {
	short   wire.Text // in LimeWire's spelling
	short04 wire.Text // the same words as they were typed, since old clients compare bytes
	leftOut []wire.Text
}

// word is one that was typed. LimeWire may spell it as several.
type word struct {
	typed, spelled string
	chosen         bool
}

func newWord(typed string) word {
	parts := strings.FieldsFunc(keyword.AsLimeWire(typed), keyword.EndsLimeWireWord)
	if hasLetters(typed) {
		parts = slices.DeleteFunc(parts, func(part string) bool { return !hasLetters(part) })
	}
	return word{typed: typed, spelled: strings.Join(parts, " ")}
}

// characters is how many the word takes, in the longer of its spellings.
func (w word) characters() int { return max(utf16Length(w.typed), utf16Length(w.spelled)) }

// shorten chooses the longest words that fit, as the likeliest to be rare. room is in bytes.
func shorten(text string, room int) wording {
	if isAccepted(text) && len(text) <= room {
		return wording{short: wire.Text(text), short04: wire.Text(text)}
	}
	words := split(text)
	longestFirst := make([]*word, len(words))
	for i := range words {
		longestFirst[i] = &words[i]
	}
	slices.SortStableFunc(longestFirst, func(a, b *word) int { return cmp.Compare(len(b.typed), len(a.typed)) })
	characters, bytes := -1, -1 // the first word has no space before it
	for _, w := range longestFirst {
		if w.chosen = characters+1+w.characters() <= maxShort && bytes+1+len(w.spelled) <= room; w.chosen {
			characters, bytes = characters+1+w.characters(), bytes+1+len(w.spelled)
		}
	}
	if len(words) > 0 && !longestFirst[0].chosen && bytes < minShort {
		start := startOf(*longestFirst[0], room)
		for _, w := range longestFirst {
			w.chosen = false
		}
		words = append(words, start)
	}
	return join(words)
}

// startOf returns as much of a word as fits.
func startOf(w word, room int) word {
	letters := []rune(w.typed)
	for end := min(len(letters), maxShort); w.characters() > maxShort || len(w.spelled) > room; end-- {
		w = newWord(string(letters[:end]))
	}
	w.chosen = true
	return w
}

func join(words []word) (w wording) {
	var typed, spelled []string
	for _, word := range words {
		if word.chosen {
			typed, spelled = append(typed, word.typed), append(spelled, word.spelled)
		} else if hasLetters(word.typed) {
			w.leftOut = append(w.leftOut, wire.Text(word.typed))
		}
	}
	w.short, w.short04 = wire.Text(strings.Join(spelled, " ")), wire.Text(strings.Join(typed, " "))
	return w
}

// split returns each word once. Signs that stand alone count only if there is nothing else.
func split(text string) (words []word) {
	for _, typed := range strings.FieldsFunc(text, separates) {
		w := newWord(typed)
		if w.spelled != "" && !slices.ContainsFunc(words, func(other word) bool { return other.spelled == w.spelled }) {
			words = append(words, w)
		}
	}
	if hasLetters(text) {
		return slices.DeleteFunc(words, func(w word) bool { return !hasLetters(w.typed) })
	}
	return words
}

// separates is false for the signs that LimeWire deletes, or keeps inside a word: among them the
// punctuation that belongs to one script.
func separates(r rune) bool {
	if keyword.IsApostrophe(r) || strings.ContainsRune("+&%@", r) {
		return false
	}
	isCommon := r <= unicode.MaxLatin1 || r >= '\u2000' && r <= '\u303F' || r >= '\uFE00'
	return keyword.EndsLimeWireWord(r) || unicode.IsSpace(r) || unicode.IsControl(r) || isCommon && unicode.IsPunct(r)
}

// isAccepted reports whether text can go as it is: LimeWire takes it, and would not spell it otherwise.
func isAccepted(text string) bool {
	// LimeWire takes a letter and an extension, such as a.mp3, for a request for everything.
	isGreedy := (len(text) == 5 || len(text) == 6) && text[1] == '.' && unicode.IsLetter(rune(text[0]))
	return len(text) <= maxShort && !isGreedy && !strings.ContainsFunc(text, func(r rune) bool {
		return r >= utf8.RuneSelf || !isLetter(r) && !strings.ContainsRune(" -.*,", r)
	})
}

func isLetter(r rune) bool { return unicode.IsLetter(r) || unicode.IsNumber(r) }

func hasLetters(text string) bool { return strings.ContainsFunc(text, isLetter) }

func utf16Length(text string) int { return len(utf16.Encode([]rune(text))) }
