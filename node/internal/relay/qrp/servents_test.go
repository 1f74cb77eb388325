package qrp

import (
	"slices"
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/node/internal/relay/keyword"
	"github.com/filbert-p2p/filbert/node/wire"
)

// rewritten is what the code of gtk-gnutella 1.2.3 and of LimeWire 4.9 makes of each name.
var rewritten = []struct{ name, gtkGnutella, limeWire string }{
	{"Don't Stop", "don t stop", "dont stop"},
	{"Don’t Stop", "don t stop", "don ’ t stop"},
	{"R&B mix", "r b mix", "r&b mix"},
	{"100% me@home", "100 me home", "100% me@home"},
	{"Ke$ha a+b", "ke ha a b", "keha ab"},
	{"Øresund Łódź", "ø resund ł odz", "ø resund ł odz"},
	{"Bjørn Ærø", "bj ø rn æ r ø", "bj ø rn æ r ø"},
	{"κόσμος", "κοσμος", "κοσμοσ"},
	{"ΚΌΣΜΟΣ", "κοσμοσ", "κοσμοσ"},
	{"เพลงรักไทย น้ำ", "เพลงรกไทย นา", "เพลงรักไทย นํา"},
	{"हिन्दी किताब", "ह न्द क त ब", "हिन्दी किताब"},
	{"മലയാളം സ്ലോവേനിയ", "മലയ ള സല വ ന യ", "മലയാളം സ്ലോവേനിയ"},
	{"ປະເທດລູມານີ", "ປະເທດລູມານ", "ປະເທດລມານີ"},
	{"Việt Đàm", "viet đ am", "viet đ am"},
	{"гӀайренаш", "г аиренаш", "гӀаиренаш"},
	{"mp3файл", "mp3 фаил", "mp3 фаил"},
	{"Simon & Garfunkel", "simon garfunkel", "simon & garfunkel"},
	{"x² ½ cup", "x2 1 2 cup", "x2 12 cup"},
	{"party🎵mix ★star", "party 🎵 mix star", "party 🎵 mix ★ star"},
	{"ﾗｲﾌﾞ・ツアー", "ライブ ツアー", "ライブ・ツアー"},
	{"Straße", "strasse", "strasse"},
}

func finds(query, name string) bool {
	library := keyword.NewIndex(1, func(int) (_, own wire.Text) { return "", wire.Text(name) })
	return len(slices.Collect(library.Match(wire.Text(query)))) == 1
}

func TestRewrittenQueriesFindOurFiles(t *testing.T) {
	for _, c := range rewritten {
		keywords := slices.Collect(Keywords(wire.Text(c.name)))
		for _, query := range []string{c.name, c.gtkGnutella, c.limeWire} {
			if !finds(query, c.name) || !tableOf(wire.Text(c.name)).Matches(textQuery(wire.Text(query))) {
				t.Errorf("%q misses %q", query, c.name)
			}
		}
		for word := range strings.FieldsSeq(c.gtkGnutella + " " + c.limeWire) {
			if !slices.Contains(keywords, word) {
				t.Errorf("their hubs look for %q, which the table of %q lacks", word, c.name)
			}
		}
	}
}

func TestQueriesReachTheirTables(t *testing.T) {
	for _, c := range rewritten {
		for _, route := range [][2]string{{c.name, c.gtkGnutella}, {c.gtkGnutella, c.gtkGnutella}, {c.limeWire, c.limeWire}} {
			var table Table
			for word := range strings.FieldsSeq(route[1]) {
				table.Add(word)
			}
			if !table.Matches(textQuery(wire.Text(route[0]))) || table.Matches(textQuery(wire.Text(route[0]+" absent"))) {
				t.Errorf("%q is routed wrongly by a table of %q", route[0], route[1])
			}
		}
	}
}

func TestLooseSpellingsPassTableAndLibrary(t *testing.T) {
	for query, name := range map[string]string{
		"can't": "Cant", "i can t stop": "I Cant Stop", "can’t stop": "Cant Stop", "dont": "Don’t", "can't don't": "Cant Don't", "søren": "Soren",
		"κοσμος": "ΚΌΣΜΟΣ", "r&b": "[R&B]",
	} {
		if !finds(query, name) || !tableOf(wire.Text(name)).Matches(textQuery(wire.Text(query))) {
			t.Errorf("%q misses %q", query, name)
		}
	}
}

func TestHashingASCIIAllocatesNothing(t *testing.T) {
	for _, text := range []wire.Text{"Amber Walrus.ogg", "don't r&b\tmix"} {
		q := wire.Query{Text: text, Extensions: []byte("\xc3\x02PR\x40\x81M\x41\x04")}
		if allocations := testing.AllocsPerRun(10, func() { NewQuery(q) }); allocations > 0 {
			t.Errorf("%q: %v allocations", text, allocations)
		}
	}
}

func TestOnlyTheStartOfLongUnicodeTextMustMatch(t *testing.T) {
	table, start := tableOf("café"), wire.Text(strings.Repeat("café ", 41))
	if table.Matches(textQuery(start+"absent")) || !table.Matches(textQuery(start+"café café absent")) {
		t.Error("the bound is not at 256 bytes")
	}
}

func BenchmarkNewQuery(b *testing.B) {
	for _, text := range []wire.Text{"Amber Walrus live 1999.ogg", "don't stop r&b mix", "Björk Jóga live", "東京の天気予報"} {
		b.Run(string(text), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				textQuery(text)
			}
		})
	}
}
