package keyword

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
	"golang.org/x/text/unicode/rangetable"
)

// gtk-gnutella and LimeWire rewrite what their users type before they send it, and the names of
// their files before they hash them. This file predicts the outcome.

// known is the characters of their time. They leave later ones as they are.
var known = rangetable.Assigned("4.1.0")

// palochka had no lower case in their time, and nor had Cherokee.
const palochka = 'Ӏ'

func isLeftAlone(r rune) bool { return !unicode.Is(known, r) || unicode.Is(unicode.Cherokee, r) }

// AsGtkGnutella returns UTF-8 text as gtk-gnutella 1.2.3 rewrites it: words with spaces between them.
func AsGtkGnutella(text string) string {
	spared := func(r rune) bool { return r == 'ς' || isLeftAlone(r) }
	return rewrite(norm.NFC.String(text), spared, func(part string) string {
		afterSpace := false // a mark does not end that
		return strings.Map(func(r rune) rune {
			switch {
			case unicode.In(r, unicode.Ll, unicode.Nd, unicode.Lo, unicode.Lm) && r != unicode.ToLower(palochka):
				afterSpace = false
				return r
			case gtkGnutellaKeeps(r):
				return r
			case afterSpace, unicode.IsControl(r), unicode.Is(unicode.Mn, r):
				return -1
			}
			afterSpace = true
			return ' '
		}, norm.NFKD.String(cases.Fold().String(part)))
	})
}

// AsLimeWire returns UTF-8 text as LimeWire 4.9 rewrites it. Most punctuation stays: see [EndsLimeWireWord].
func AsLimeWire(text string) string {
	spared := func(r rune) bool { return r == palochka || isLeftAlone(r) }
	return rewrite(text, spared, func(part string) string {
		return strings.Map(limeWireRune, cases.Fold().String(norm.NFKD.String(part)))
	})
}

func limeWireRune(r rune) rune {
	const softHyphen = '\u00AD'
	switch {
	case r == '\'', r == 'ʹ', r == 'ʺ', r >= 'ˆ' && r <= 'ˏ':
		return -1
	case unicode.IsLetter(r), r == softHyphen, limeWireKeeps(r):
		return r
	case unicode.In(r, unicode.Cc, unicode.Cf, unicode.Sm, unicode.Sc, unicode.Sk, unicode.Me, unicode.No, unicode.Nl, unicode.Zl, unicode.Zp),
		combiningClass(r) != 0:
		return -1
	}
	return r
}

// LimeWireRefuses reports whether LimeWire discards a query that has r in its text.
func LimeWireRefuses(r rune) bool { return strings.ContainsRune(`_#!|?<>^():;/\[]{}`, r) }

// EndsLimeWireWord reports whether r is in no word that LimeWire can be asked for.
func EndsLimeWireWord(r rune) bool { return strings.ContainsRune(" -.+*,", r) || LimeWireRefuses(r) }

// rewrite converts the stretches between the spared characters, and splits the outcome into blocks.
func rewrite(text string, spared func(rune) bool, convert func(string) string) string {
	var out strings.Builder
	start := 0
	for at, r := range text {
		if r >= utf8.RuneSelf && spared(r) {
			out.WriteString(convert(text[start:at]))
			out.WriteRune(r)
			_, size := utf8.DecodeRuneInString(text[at:])
			start = at + size
		}
	}
	out.WriteString(convert(text[start:]))
	return SplitBlocks(norm.NFC.String(out.String()))
}

// combiningClass is 0 for all but the marks that Unicode orders.
func combiningClass(r rune) uint8 {
	var encoded [utf8.UTFMax]byte
	return norm.NFC.Properties(utf8.AppendRune(encoded[:0], r)).CCC()
}

// IsJoiningMark reports whether r is a nukta, a virama, or a voicing mark of kana.
func IsJoiningMark(r rune) bool {
	const nukta, virama = 7, 9
	class := combiningClass(r)
	return class >= nukta && class <= virama
}

// Each servent keeps some marks as part of the spelling, and takes the rest for accents.

func gtkGnutellaKeeps(mark rune) bool {
	return isSpellingMark(mark) && !strings.ContainsRune("\u0D4D\u17D2", mark) ||
		strings.ContainsRune("\u0951\u0952\u0EB8\u0EB9\u18A9\u1939\u193A\u193B", mark)
}

func limeWireKeeps(mark rune) bool {
	return isSpellingMark(mark) && !strings.ContainsRune("\u0DCA\u0E3A\u1037\u1734\u17D2", mark)
}

func isSpellingMark(r rune) bool {
	return r >= utf8.RuneSelf && (IsJoiningMark(r) || unicode.Is(unicode.Tibetan, r) && combiningClass(r) != 0)
}

// blockStarts are those of the Unicode blocks that meet within names; the standard library has none.
var blockStarts = []rune{
	0x0080, 0x0100, 0x0180, 0x0250, 0x02B0, 0x0300, 0x0370, 0x0400, 0x0500, 0x0530, 0x0590, 0x0600, 0x0700,
	0x0900, 0x0980, 0x0A00, 0x0A80, 0x0B00, 0x0B80, 0x0C00, 0x0C80, 0x0D00, 0x0D80, 0x0E00, 0x0E80, 0x0F00,
	0x1000, 0x10A0, 0x1100, 0x1200, 0x13A0, 0x1400, 0x1780, 0x1800, 0x1D00, 0x1E00, 0x2000, 0x2070, 0x2100,
	0x2190, 0x2300, 0x2500, 0x25A0, 0x2600, 0x2700, 0x27C0, 0x3000, 0x3040, 0x30A0, 0x3100, 0x3400, 0x4E00,
	0xA000, 0xAC00, 0xD7B0, 0x10000, 0x20000,
}

func blockOf(r rune) int {
	if r < utf8.RuneSelf {
		return 0
	}
	block, _ := slices.BinarySearch(blockStarts, r+1)
	return block
}

// SplitBlocks puts a space wherever the Unicode block changes, as from kanji to kana, or from s to ø.
func SplitBlocks(text string) string {
	if IsASCII(text) {
		return text
	}
	var out strings.Builder
	out.Grow(len(text))
	last := ' '
	for _, r := range text {
		if r != ' ' && last != ' ' && blockOf(r) != blockOf(last) {
			out.WriteByte(' ')
		}
		out.WriteRune(r)
		last = r
	}
	return out.String()
}
