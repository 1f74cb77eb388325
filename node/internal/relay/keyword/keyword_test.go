package keyword

import (
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/filbert-p2p/filbert/node/wire"
)

func indexOf(names ...wire.Text) *Index {
	return NewIndex(len(names), func(i int) (folder, name wire.Text) {
		cut := strings.LastIndexByte(string(names[i]), '/') + 1
		return names[i][:cut], names[i][cut:]
	})
}

func TestFold(t *testing.T) {
	for text, want := range map[wire.Text]string{
		"One_tWo-3+(4)":      "one_two-3+(4)",
		"âccènts rÈmovË":     "accents remove",
		"Cafe\u0301":         "cafe",
		"CAF\xC9":            "cafe",
		"Straße ΟΔΌΣ οδός":   "strasse οδοσ οδοσ",
		"ＡＢＣ ﬁn ｶﾞ":          "abc fin ガ",
		"İstanbul Søren":     "istanbul søren",
		"soft\u00ADware":     "software",
		"\u1112\u1161\u11AB": "한",
		"हिन्दी":             "हिन्दी",
	} {
		if got := Fold(text); got != want {
			t.Errorf("Fold(%q) = %q, want %q", text, got, want)
		}
	}
}

func TestMatch(t *testing.T) {
	for _, c := range []struct {
		name         wire.Text
		hits, misses []wire.Text
	}{
		{"Jazz/Amber_Walrus-02.OGG",
			[]wire.Text{"amber", "WAL amb", "*.ogg", "jazz*02", "a am amber", "amber\x00"},
			[]wire.Text{"", "*", " . ", "mber", "ambers", "amber rock", "amberwalrus", wire.Text(strings.Repeat("a ", 600))}},
		{"Bj\xF6rk - J\xF3ga", []wire.Text{"bjork", "BJÖRK jo\u0301ga", "bj\xF6"}, []wire.Text{"bjoerk"}},
		{"Søren Łukasz Œuvre", []wire.Text{"soren lukasz oeuvre", "SØR"}, nil},
		{"Ёлка Привет", []wire.Text{"елка ПРИВ"}, []wire.Text{"ивет"}},
		{"東京事変2004ライブ・ツアー.mp3",
			[]wire.Text{"東京", "事変", "京事変", "変", "東京 ライブ", "2004", "ﾗｲﾌﾞ", "ツアー mp3", "ライブツアー"},
			[]wire.Text{"京都", "変事", "ライフ", "東変"}},
		{"椎名 林檎", []wire.Text{"椎名林檎", "林檎　椎名"}, nil},
		{"아리랑노래", []wire.Text{"노래", "\u1102\u1169\u1105\u1162"}, []wire.Text{"라"}},
		{"เพลงรักไทย", []wire.Text{"รัก", "รก"}, []wire.Text{"ริก"}},
		{"Don't", []wire.Text{"dont", "don t", "don't", "don’t"}, []wire.Text{"ont", "do'nut"}},
	} {
		index := indexOf("decoy", c.name)
		for _, query := range slices.Concat(c.hits, c.misses) {
			var want []int
			if slices.Contains(c.hits, query) {
				want = []int{1}
			}
			if got := slices.Collect(index.Match(query)); !slices.Equal(got, want) {
				t.Errorf("%.40q in %q: got %v, want %v", query, c.name, got, want)
			}
		}
	}
}

func TestIndexAgreesWithPlainSearch(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := func(length int) *rapid.Generator[wire.Text] {
			letters := rapid.StringOfN(rapid.RuneFrom([]rune("abBéø東京 /'")), 0, length, -1)
			return rapid.Map(letters, func(s string) wire.Text { return wire.Text(s) })
		}
		names, query := rapid.SliceOf(text(16)).Draw(t, "names"), text(5).Draw(t, "query")
		joined, _ := Joined(query)
		var want []int
		for i, name := range names {
			cut := strings.LastIndexByte(string(name), '/') + 1
			words := appendNameWords(appendNameWords(nil, name[:cut]), name[cut:])
			if finds(query, words) || finds(joined, words) {
				want = append(want, i)
			}
		}
		if got := slices.Sorted(indexOf(names...).Match(query)); !slices.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

func TestWorkIsBounded(t *testing.T) {
	index := NewIndex(maxCandidates+1, func(int) (folder, _ wire.Text) { return "a", "" })
	if got := len(slices.Collect(index.Match("a"))); got != maxCandidates {
		t.Errorf("looked at %d names", got)
	}
}

func FuzzNameFindsItself(f *testing.F) {
	f.Add("Ǆ東\u0301ー\xFF")
	f.Fuzz(func(t *testing.T, s string) {
		name := wire.Text(s[:min(len(s), maxQuery)])
		index := NewIndex(1, func(int) (_, own wire.Text) { return "", name })
		found := len(slices.Collect(index.Match(name))) == 1
		if found != (len(index.words) > 0) || !utf8.ValidString(Fold(name)) {
			t.Errorf("%q: found is %v with words %q", name, found, index.words)
		}
	})
}
