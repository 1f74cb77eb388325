package hitcache

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

const asker = 99

type rig struct {
	*Cache
	now   time.Time
	files uint32
}

func newRig() *rig { return &rig{Cache: New(time.Minute), now: time.Unix(1e9, 0)} }

func words(text wire.Text) wire.Query { return wire.Query{Text: text} }

func (r *rig) ask(q wire.Query, ttl uint8) (guid wire.GUID, hits []Hit, enough bool) {
	guid = wire.NewGUID()
	hits, enough = r.askAs(guid, q, ttl)
	return guid, hits, enough
}

func (r *rig) askAs(guid wire.GUID, q wire.Query, ttl uint8) ([]Hit, bool) {
	return r.Ask(r.now, asker, wire.Header{GUID: guid, Type: wire.TypeQuery, TTL: ttl}.Append(nil, q.Append(nil)), func(Hit) bool { return true })
}

// answer adds a hit of so many new files, from a link that is its own owner.
func (r *rig) answer(guid wire.GUID, link uint32, results int) Hit {
	hit := wire.Hit{Addr: netip.MustParseAddrPort("127.0.0.9:6346")}
	for range results {
		r.files++
		hit.Results = append(hit.Results, wire.Result{Index: r.files, Name: wire.Text(fmt.Sprint(strings.Repeat("x", 40), r.files))})
	}
	h := Hit{wire.Header{GUID: guid, Type: wire.TypeHit, TTL: 3}.Append(nil, hit.Payloads(16 << 10)[0]), link, uint64(link)}
	r.Add(r.now, h)
	return h
}

func TestKeyIsWordsHashesAndMedia(t *testing.T) {
	const hash = "urn:sha1:PLSTHIPQGSSZTS5FJUPAKUZWUGYQYPFB"
	for name, c := range map[string]struct {
		then wire.Query
		same bool
	}{
		"order, case and accents": {words("WALRUS, Ämber amber"), true},
		"other flags":             {wire.Query{Flags: wire.QueryHasFlags, Text: "amber walrus"}, true},
		"a word more":             {words("amber walrus live"), false},
		"the words joined":        {words("amberwalrus"), false},
		"a hash":                  {wire.Query{Text: "amber walrus", Extensions: []byte(hash)}, false},
		"a media type":            {wire.Query{Text: "amber walrus", Extensions: []byte("\xc3\x81M\x41\x04")}, false},
		"a whole text":            {wire.Query{Text: "amber walrus", Extensions: []byte("\xc3\x82XQ\x43fox")}, false},
		"tags":                    {wire.Query{Text: "amber walrus", Extensions: []byte(`<?xml version="1.0"?><audios/>`)}, false},
	} {
		r := newRig()
		guid, _, _ := r.ask(words("amber walrus"), 3)
		r.answer(guid, 1, 1)
		if _, hits, _ := r.ask(c.then, 3); len(hits) == 1 != c.same {
			t.Errorf("%s: %d hits", name, len(hits))
		}
	}
}

func TestOneNeighbourIsNeverEnough(t *testing.T) {
	r := newRig()
	guid, _, _ := r.ask(words("amber"), 3)
	honest := r.answer(guid, 2, 24)
	for range 500 {
		r.answer(guid, 1, 100)
	}
	_, hits, enough := r.ask(words("amber"), 3)
	if enough || len(hits) < 2 || hits[1].Link != honest.Link || r.Stats().Bytes > maxOwnerBytes+2*len(honest.Message) {
		t.Errorf("enough %v, %d hits, %d bytes held", enough, len(hits), r.Stats().Bytes)
	}
	r.answer(guid, 3, 1)
	if _, _, enough = r.ask(words("amber"), 3); !enough || r.Stats() != (Stats{1, 1, 1, r.Stats().Bytes}) {
		t.Errorf("25, 24 and 1 results: enough %v, %+v", enough, r.Stats())
	}
}

func TestShortQueryDoesNotStandForALongOne(t *testing.T) {
	r := newRig()
	guid, _, _ := r.ask(words("amber"), 1)
	r.answer(guid, 1, 50)
	r.answer(guid, 2, 50)
	probe, hits, enough := r.ask(words("amber"), 1)
	if len(hits) != 2 || !enough {
		t.Errorf("as short: %d hits, enough %v", len(hits), enough)
	}
	if hits, enough = r.askAs(probe, words("amber"), 3); len(hits) != 0 || enough {
		t.Errorf("the same query, further: %d hits, enough %v", len(hits), enough)
	}
	r.answer(probe, 1, 50)
	r.answer(probe, 2, 50)
	if _, _, enough = r.ask(words("amber"), 7); !enough {
		t.Error("an old client's query is flooded")
	}
}

func TestHitsEndAndGiveBackTheirMemory(t *testing.T) {
	r := newRig()
	guid, _, _ := r.ask(words("amber"), 3)
	r.answer(guid, 1, 1)
	r.answer(guid, asker, 1)
	r.now = r.now.Add(time.Minute - 1)
	if _, hits, _ := r.ask(words("amber"), 3); len(hits) != 1 || hits[0].Link != 1 {
		t.Errorf("before the end: %v", hits)
	}
	r.now = r.now.Add(1)
	r.Tick(r.now)
	if held := r.Stats().Bytes; held != 0 {
		t.Errorf("%d bytes are held", held)
	}
}

func TestLiveCopyOfAServedHitIsARepeatAndRenewsIt(t *testing.T) {
	r := newRig()
	guid, _, _ := r.ask(words("amber"), 3)
	hit := r.answer(guid, 1, 1)
	r.now = r.now.Add(50 * time.Second)
	guid, _, _ = r.ask(words("amber"), 3)
	copy(hit.Message, guid[:])
	if !r.Add(r.now, hit) {
		t.Error("it is no repeat")
	}
	r.now = r.now.Add(50 * time.Second)
	if _, hits, _ := r.ask(words("amber"), 3); len(hits) != 1 {
		t.Errorf("%d hits", len(hits))
	}
}

func TestOneGUIDForTwoQuestionsTeachesNothing(t *testing.T) {
	r := newRig()
	guid, _, _ := r.ask(words("junk"), 1)
	r.askAs(guid, words("amber"), 3)
	r.answer(guid, 1, 1)
	if r.Stats().Bytes != 0 {
		t.Error("the hit was kept")
	}
}

func TestHitCacheIsBounded(t *testing.T) {
	r := newRig()
	guid, _, _ := r.ask(words("amber"), 3)
	for link := range uint32(90) {
		r.answer(guid, link, 40)
	}
	_, hits, _ := r.ask(words("amber"), 3)
	if held := r.Stats().Bytes; held > maxSearchBytes+searchOverhead || held < maxSearchBytes/2 || len(hits) != 4 {
		t.Errorf("one search holds %d bytes, and gives %d hits", held, len(hits))
	}
	big := r.answer(guid, 1, 250)
	for i := range 3 * maxAsks {
		if guid, _, _ = r.ask(words(wire.Text(fmt.Sprint("n", i))), 3); i < 3000 {
			copy(big.Message, guid[:])
			r.Add(r.now, big)
		}
	}
	if held, asks := r.Stats().Bytes, len(r.asks.young)+len(r.asks.old); held > maxBytes || held < maxBytes*9/10 || asks > 2*maxAsks {
		t.Errorf("%d bytes and %d queries are held", held, asks)
	}
}

func TestQuestionThatIsNeverCachedLendsNoHitsToAnother(t *testing.T) {
	tags := wire.Query{Text: "junk", Extensions: []byte(`<?xml version="1.0"?><audios/>`)}
	for _, pair := range [][2]wire.Query{{tags, words("amber")}, {words("amber"), tags}} {
		r := newRig()
		guid, _, _ := r.ask(pair[0], 1)
		r.askAs(guid, pair[1], 3)
		r.answer(guid, 1, 1)
		if _, hits, _ := r.ask(words("amber"), 3); len(hits) != 0 {
			t.Errorf("%q and then %q: the hit was kept", pair[0].Text, pair[1].Text)
		}
	}
}

func TestCopyFromAnotherNeighbourRemovesNoHitAndCountsOnce(t *testing.T) {
	r := newRig()
	guid, _, _ := r.ask(words("amber"), 3)
	honest := r.answer(guid, 2, 25)
	r.Add(r.now, Hit{honest.Message, 1, 1})
	if _, hits, enough := r.ask(words("amber"), 3); len(hits) != 1 || enough {
		t.Errorf("%d hits, enough %v", len(hits), enough)
	}
	for range 10 {
		r.answer(guid, 1, 100)
	}
	if _, hits, _ := r.ask(words("amber"), 3); !slices.ContainsFunc(hits, func(h Hit) bool { return h.Link == honest.Link }) {
		t.Error("the copy took the honest hit with it")
	}
}

func TestSearchThatShrinksGivesBackItsRoom(t *testing.T) {
	r := newRig()
	guid, _, _ := r.ask(words("amber"), 3)
	for range 200 {
		r.answer(guid, 1, 1)
	}
	r.answer(guid, 1, 250)
	r.answer(guid, 1, 250)
	if _, s, _ := r.searches.GetOldest(); cap(s.hits) > 4*len(s.hits) {
		t.Errorf("room for %d hits is held for %d", cap(s.hits), len(s.hits))
	}
}

func TestOnlyTheHitsOfAnAnswerAreExamined(t *testing.T) {
	r := newRig()
	guid, _, _ := r.ask(words("amber"), 3)
	for n := range uint32(200) {
		r.answer(guid, n%20, 10)
	}
	examined, query := 0, wire.Header{GUID: wire.NewGUID(), Type: wire.TypeQuery, TTL: 3}.Append(nil, words("amber").Append(nil))
	if hits, _ := r.Ask(r.now, asker, query, func(Hit) bool { examined++; return true }); examined != len(hits) || examined == 0 {
		t.Errorf("%d hits were examined, and %d served", examined, len(hits))
	}
}

func TestHitWithAnotherTrailerReplacesTheOld(t *testing.T) {
	r := newRig()
	guid, _, _ := r.ask(words("amber"), 3)
	first := r.answer(guid, 1, 1)
	hit, _ := wire.ParseHit(first.Message.Payload())
	hit.Trailer = wire.Trailer{Vendor: "TEST", Busy: true}.Bytes()
	first.Message = first.Message.Header().Append(nil, hit.Payloads(1000)[0])
	r.Add(r.now, first)
	if _, hits, _ := r.ask(words("amber"), 3); len(hits) != 1 || len(hits[0].Message) != len(first.Message) {
		t.Errorf("served %v", hits)
	}
}
