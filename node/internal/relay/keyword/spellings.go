package keyword

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/filbert-p2p/filbert/node/wire"
)

// IsApostrophe reports whether r is one, or is typed for one.
func IsApostrophe(r rune) bool { return strings.ContainsRune("'`´‘’ʼ＇", r) }

// Joined returns text without its apostrophes, and whether it had any.
func Joined(text wire.Text) (joined wire.Text, differs bool) {
	if IsASCII(string(text)) && !strings.ContainsAny(string(text), "'`") {
		return text, false
	}
	decoded := text.String()
	without := strings.Join(strings.FieldsFunc(decoded, IsApostrophe), "")
	return wire.Text(without), len(without) < len(decoded)
}

// rejoined is Joined for a query, in which gtk-gnutella has already put spaces for the apostrophes.
// Only the endings of English tell where they were.
func rejoined(query wire.Text) (joined wire.Text, differs bool) {
	joined, differs = Joined(query)
	for end := len(joined); end > 0; {
		space := strings.LastIndexByte(string(joined[:end]), ' ')
		if space > 0 && slices.Contains([]wire.Text{"d", "ll", "m", "re", "s", "t", "ve"}, joined[space+1:end]) {
			joined, differs = joined[:space]+joined[space+1:], true
		}
		end = space
	}
	return joined, differs
}

// Spellings returns the forms in which the words of a name may arrive: folded, without apostrophes,
// and as other servents rewrite them. It returns none for the usual name, on whose words all agree.
func Spellings(name wire.Text) []string {
	if IsUndisputed(string(name)) {
		return nil
	}
	typed := []wire.Text{name}
	if joined, differs := Joined(name); differs {
		typed = append(typed, joined)
	}
	var all []string
	for _, text := range typed {
		lime := AsLimeWire(text.String())
		// A hub that is gtk-gnutella rewrites LimeWire's queries once more.
		all = append(all, Fold(text), AsGtkGnutella(text.String()), lime, AsGtkGnutella(lime))
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// IsUndisputed reports whether all servents find the same words in name. It errs towards false, which
// costs only time.
func IsUndisputed(name string) bool {
	const none = -1
	lastBlock := none // of the letter before, in a script with spaces
	for at, r := range name {
		block := none
		switch {
		case r < utf8.RuneSelf && classOf(r) == separator:
			if r < ' ' || r > '}' || strings.ContainsRune("\"$%&'+<=>@^`|", r) {
				return false
			}
		case r < utf8.RuneSelf, isAccentedASCII(name[at:]):
			block = 0
		case r >= 'Ѐ' && r <= 'џ':
			block = blockOf(r)
		case !unicode.Is(commonCJK, r):
			return false
		}
		if block != none && lastBlock != none && block != lastBlock {
			return false
		}
		lastBlock = block
	}
	return true
}

var commonCJK = &unicode.RangeTable{R16: []unicode.Range16{
	{Lo: 'ぁ', Hi: 'ゖ', Stride: 1},
	{Lo: 'ァ', Hi: 'ヺ', Stride: 1},
	{Lo: 'ー', Hi: 'ー', Stride: 1},
	{Lo: '一', Hi: '龥', Stride: 1},
	{Lo: '가', Hi: '힣', Stride: 1},
}}

// isAccentedASCII reports whether text starts with a letter such as é.
func isAccentedASCII(text string) bool {
	parts := norm.NFD.PropertiesString(text).Decomposition()
	return len(parts) > 0 && parts[0] < utf8.RuneSelf && unicode.IsLetter(rune(parts[0]))
}

// appendNameWords appends, with repeats, the words by which a name is found.
func appendNameWords(words []string, name wire.Text) []string {
	spellings := Spellings(name)
	if spellings == nil {
		return appendWords(words, name, true)
	}
	for _, spelling := range spellings {
		words = appendWords(words, wire.Text(spelling), true)
	}
	return words
}

// Matches returns how many of the queries find name, each as in an [Index] of that name alone.
func Matches(name wire.Text, queries ...wire.Text) (count int) {
	if len(queries) == 0 {
		return 0
	}
	words := appendNameWords(nil, name)
	for _, query := range queries {
		if joined, differs := rejoined(query); finds(query, words) || differs && finds(joined, words) {
			count++
		}
	}
	return count
}

func finds(query wire.Text, words []string) bool {
	asked := appendWords(nil, query, false)
	return len(asked) > 0 && !slices.ContainsFunc(asked, func(prefix string) bool {
		return !slices.ContainsFunc(words, func(word string) bool { return strings.HasPrefix(word, prefix) })
	})
}
