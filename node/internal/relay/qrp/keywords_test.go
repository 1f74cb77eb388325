package qrp

import (
	"slices"
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/node/internal/relay/keyword"
	"github.com/filbert-p2p/filbert/node/wire"
)

func TestHashAsOtherServents(t *testing.T) {
	for size, slots := range map[int]map[string]uint32{
		10: {
			"ol2j34lj": 318, "asdfas23": 503, "9um3o34fd": 758, "a234d": 281, "a3f": 767, "3nja9": 581, "2459345938032343": 146,
			"7777a88a8a8a8": 342, "asdfjklkj3k": 861, "adfk32l": 1011, "zzzzzzzzzzz": 944, "3NJA9": 581, "3nJa9": 581,
		},
		13: {"": 0, "eb": 6791, "ebc": 7082, "ebck": 6698, "ebckl": 3179, "ebcklm": 3235, "ebcklme": 6438, "ebcklmen": 1062, "ebcklmenq": 3527},
		14: {"2024": 3699, "lighthouse": 11855, "の": 16250, "天気": 2650, "東京": 9096},
		16: {
			"": 0, "n": 65003, "nd": 54193, "ndf": 4953, "ndfl": 58201, "ndfla": 34830, "ndflal": 36910, "ndflale": 34586,
			"ndflalem": 37658, "ndflaleme": 45559, "amber": 50864, "walrus": 13902, "txt": 27848, "violet": 46807, "harbor": 35518,
		},
	} {
		for word, want := range slots {
			if got := hash(word, size); got != want {
				t.Errorf("%q in %d bits is %d, want %d", word, size, got, want)
			}
		}
	}
	if hash("a\U00020BB7", 32) != ('a'|0x42<<8|0xB7<<16)*0x4F1BBCDC&(1<<32-1) {
		t.Error("a character beyond 16 bits is not hashed as its surrogates, D842 DFB7")
	}
}

func TestKeywordsIncludeThoseOfOtherServents(t *testing.T) {
	for name, theirs := range map[wire.Text]string{
		"amber walrus.txt":            "amber ambe amb walrus walru walr txt",
		"copper lantern notes.txt":    "copper coppe copp lantern lanter lante notes note not txt",
		"quiet meadow.zip":            "quiet quie qui meadow meado mead zip",
		"violet harbor.txt":           "violet viole viol harbor harbo harb txt",
		"One_tWo-three+four(5),six*7": "one two threefour threefou threefo 5 six 7",
		"âccènts rÈmovË":              "accents accent accen remove remov remo",
		"東京の天気 weather.txt":           "東京 の 天気 weat weather",
	} {
		ours := slices.Collect(Keywords(name))
		for word := range strings.FieldsSeq(theirs) {
			if !slices.Contains(ours, word) {
				t.Errorf("%s: no %q in %q", name, word, ours)
			}
		}
	}
	if got := slices.Collect(Keywords("Abc.7 東京都")); !slices.Equal(got, strings.Fields("a ab abc 7 東 東京 東京都 京 京都 都")) {
		t.Errorf("got %q", got)
	}
}

func tableOf(names ...wire.Text) *Table {
	table := new(Table)
	for _, name := range names {
		for word := range Keywords(name) {
			table.Add(word)
		}
	}
	return table
}

func textQuery(text wire.Text) Query { return NewQuery(wire.Query{Text: text}) }

func TestTableMatchesWhatTheLibraryAnswers(t *testing.T) {
	for name, queries := range map[wire.Text][]wire.Text{
		"Extraordinarily Long (Live).ogg": {"ext", "e l", "LIVE extraordinarily", "lo.ogg", "strange", "long gone", "", "?"},
		"Café Straße.txt":                 {"caf\xe9", "cafe\u0301", "STRASSE", "afe"},
		"Bjørn Łódź.mp3":                  {"bjørn", "bjø", "łodz"},
		"東京の天気予報ガイド2024.pdf":              {"天気", "気予", "京の天", "ｶﾞｲﾄﾞ", "2024", "大阪"},
		"Война и мир 서울특별시 ภาษาไทย हिन्दी": {"ВОЙН и", "특별", "ไทย", "हिन्", "мор"},
	} {
		library := keyword.NewIndex(1, func(int) (_, own wire.Text) { return "", name })
		for _, query := range queries {
			if answers := len(slices.Collect(library.Match(query))) > 0; tableOf(name).Matches(textQuery(query)) != answers {
				t.Errorf("%q on %q: the library says %t, the table does not", query, name, answers)
			}
		}
	}
}

func TestQueryByHash(t *testing.T) {
	held, other := wire.SHA1{1}, wire.SHA1{2}
	table := tableOf("amber")
	table.Add(held.String())
	for _, c := range []struct {
		text wire.Text
		urns string
		want bool
	}{
		{"", held.String(), true}, {`\`, other.String() + "\x1c" + held.String(), true}, {"walrus", held.String(), true},
		{"amber", other.String(), true}, {`\`, other.String(), false}, {"walrus", other.String(), false},
	} {
		if q := NewQuery(wire.Query{Text: c.text, Extensions: []byte(c.urns)}); table.Matches(q) != c.want || (*Table)(nil).Matches(q) {
			t.Errorf("%q %q: want %t, and false without a table", c.text, c.urns, c.want)
		}
	}
}

func FuzzNameMatchesItself(f *testing.F) {
	f.Add("東京の天気 Crème+brûlée.txt")
	f.Fuzz(func(t *testing.T, name string) {
		if q := textQuery(wire.Text(name)); q.count > 0 && !tableOf(wire.Text(name)).Matches(q) {
			t.Errorf("%q is not found by its own name", name)
		}
	})
}
