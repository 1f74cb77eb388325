package answer

import (
	"fmt"
	"iter"
	"slices"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/library"
	"github.com/filbert-p2p/filbert/node/wire"
)

type shelf struct {
	files   []library.File
	version uint64
	walks   int
}

func (s *shelf) add(name wire.Text, modified int64, content byte) {
	s.version++
	s.files = append(s.files, library.File{Index: uint32(s.version), Name: name, Size: 1 << 20, Modified: time.Unix(modified, 0), SHA1: wire.SHA1{content}})
}

func (s *shelf) All() iter.Seq[library.File] { s.walks++; return slices.Values(s.files) }
func (s *shelf) Version() uint64             { return s.version }

func (s *shelf) ByIndex(index uint32) (library.File, bool) {
	if i := slices.IndexFunc(s.files, func(f library.File) bool { return f.Index == index }); i >= 0 {
		return s.files[i], true
	}
	return library.File{}, false
}

func names(batches [][]wire.Result) (all [][]wire.Text) {
	for _, batch := range batches {
		var some []wire.Text
		for _, r := range batch {
			some = append(some, r.Name)
		}
		all = append(all, some)
	}
	return all
}

func TestWhatIsNewNamesTheLatestOfEachContent(t *testing.T) {
	var s shelf
	s.add("old.ogg", 1, 1)
	for i := range 40 {
		s.add(wire.Text(fmt.Sprint(i, ".jpg")), int64(100+i), byte(100+i))
		s.add(wire.Text(fmt.Sprint("copy", i, ".jpg")), int64(200+i), 2)
	}
	s.add("bell.au", 300, 3)
	audioOnly := wire.Query{Extensions: []byte("\xc3\x81M\x41\x04")}
	var news News
	for _, c := range []struct {
		query wire.Query
		agent wire.Text
		limit int
		want  string
	}{
		{wire.Query{}, "", 100, "[[copy39.jpg 39.jpg] [bell.au]]"},
		{wire.Query{}, "gtk-gnutella/1.2.3", 100, "[[copy39.jpg 39.jpg 38.jpg]]"},
		{wire.Query{}, "", 1, "[[bell.au]]"},
		{audioOnly, "", 100, "[[old.ogg] [bell.au]]"},
	} {
		got := names(news.Results(time.Unix(1e9, 0), &s, c.query, Neighbour{Dialect: wire.V06, Agent: c.agent}, c.limit))
		if fmt.Sprint(got) != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestLibraryIsLookedThroughForNewsOnlySoOften(t *testing.T) {
	var s shelf
	for i := range 1000 {
		s.add(wire.Text(fmt.Sprint(i)), int64(i), 0)
	}
	var news News
	expect := func(after time.Duration, want string, walks int) {
		t.Helper()
		got := names(news.Results(time.Unix(1e9, 0).Add(after), &s, wire.Query{}, Neighbour{Dialect: wire.V06}, 1))
		if fmt.Sprint(got) != want || s.walks != walks {
			t.Errorf("after %v: %v, in %d walks", after, got, s.walks)
		}
	}
	expect(0, "[[999]]", 1)
	s.files = s.files[:999]
	s.add("newer", 2000, 0)
	expect(9*time.Millisecond, "[[998]]", 1)
	expect(10*time.Millisecond, "[[newer]]", 2)
	expect(time.Hour, "[[newer]]", 2)
}

func TestWholeListGivesNoServentCauseToDropAHit(t *testing.T) {
	var s shelf
	for i, name := range []wire.Text{"a", "bell.au", "huge", "b"} {
		s.add(name, 0, byte(i+1))
	}
	s.files[2].Size = 3 << 30
	s.add("copy of a", 0, 1)
	for agent, want := range map[wire.Text]string{
		"Filbert/1":          "[[a b] [huge] [bell.au] [copy of a]]",
		"gtk-gnutella/1.2.3": "[[a b] [huge] [copy of a]]",
		"LimeWire 4.9.0":     "[[a b] [bell.au] [copy of a]]",
	} {
		if got := names(slices.Collect(All(s.All(), Neighbour{Dialect: wire.V06, Agent: agent, IsAsker: true}))); fmt.Sprint(got) != want {
			t.Errorf("for %s: %v", agent, got)
		}
	}
}
