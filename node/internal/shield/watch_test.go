package shield

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

func seeded() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

func TestNoFileIsHidden(t *testing.T) {
	folders := []string{"", "Rock/", "Björk/Live 1997/", "te/", "Tenera/x/"}
	var fewWords []string
	for i := range 125 {
		words := [...]string{"blue", "moon", "river", "song", "night"}
		fewWords = append(fewWords, words[i%5]+"_"+words[i/5%5]+"_"+words[i/25]+".mp3")
	}
	for _, kind := range []struct {
		name       string
		matches    matcher
		limit      int
		files      []string
		mostPassed float64
	}{
		{"anywhere", anywhere, 31, variedNames(seeded(), 300), 0.05},
		{"word starts", wordStarts, 50, variedNames(seeded(), 300), 0.05},
		{"anywhere in folders", anywhere, 31, variedNames(seeded(), 300, folders...), 0.5},
		{"word starts in folders", pathStarts, 50, variedNames(seeded(), 100, folders...), 0.5},
		{"a folder behind full answers", anywhere, 31, append(numbered("rock %d.mp3", 40), "rock/a.mp3", "ckro/ck kr ro.mp3"), 0.05},
		{"one long word", wordStarts, 50, numbered("song%03d.mp3", 120), 0},
		{"few words", anywhere, 31, fewWords, 0},
		{"more files than places", anywhere, 255, numbered("%04d", 1100), 0},
		{"one file", wordStarts, 50, []string{"99.99"}, 0},
	} {
		t.Run(kind.name, func(t *testing.T) {
			c, r := newClient(t, kind.matches, kind.limit, kind.files), seeded()
			c.reach(shielded, 90*time.Second)
			var answerable, unanswerable, passed float64
			for range 3000 {
				file := c.files[r.IntN(len(c.files))]
				from, words := r.IntN(len(file)), wordsOf(file)
				for _, query := range []string{file[from : from+1+r.IntN(len(file)-from)], strings.ToUpper(words[r.IntN(len(words))] + "+" + words[r.IntN(len(words))])} {
					if !c.matches(file, query) {
						continue
					}
					if answerable++; !c.sieve.Passes([]byte(query)) {
						t.Fatalf("%q is hidden from %q", file, query)
					}
				}
			}
			for range 300 {
				if query := madeUpWord(r) + " " + madeUpWord(r); !c.hasAnswer(query) {
					if unanswerable++; c.sieve.Passes([]byte(query)) {
						passed++
					}
				}
			}
			if t.Logf("%v of %v passed in vain", passed, unanswerable); answerable < 500 || passed > kind.mostPassed*unanswerable {
				t.Errorf("%v of %v queries without an answer passed; %v had one", passed, unanswerable, answerable)
			}
		})
	}
}

func TestSieveAllowsForClientsThatFoldNames(t *testing.T) {
	s := newSieve(2)
	s.addName(s.place(0), "Don't Caf\xe9.mp3")
	s.addName(s.place(1), "Mötley Straße.ogg")
	for query, want := range map[string]bool{"dont cafe": true, "motley strasse": true, "MÖTLEY": true, "音楽": true, "a b": true, "dont motley": false, "cafes": false} {
		if got := s.Passes([]byte(query)); got != want {
			t.Errorf("%q passes: %v", query, got)
		}
	}
}

func TestListingFitsASlowClientsSendQueue(t *testing.T) {
	for _, limit := range []int{31, 100} {
		c := newClient(t, anywhere, limit, numbered("%03d - The Longest Name That Anyone Has Ever Given To A Piece Of Music.mp3", 110))
		c.lineRate, c.delay = 4000, 150*time.Millisecond
		c.reach(shielded, maxListingTime)
		if c.mostQueue > 20480 {
			t.Errorf("with answers of %d files, %d bytes waited", limit, c.mostQueue)
		}
	}
	c := newClient(t, wordStarts, 50, variedNames(seeded(), 100))
	c.lineRate, c.delay = 4000, 200*time.Millisecond
	c.reach(shielded, 90*time.Second)
}

func TestUnprovenListingKeepsTheFlood(t *testing.T) {
	for name, kind := range map[string]struct {
		want  state
		spoil func(*client)
	}{
		"counts more":      {incomplete, func(c *client) { c.miscount = 1 }},
		"counts fewer":     {miscounted, func(c *client) { c.miscount = -1 }},
		"counts none":      {noFiles, func(c *client) { c.miscount = -len(c.files) }},
		"counts too many":  {tooMany, func(c *client) { c.miscount = maxFiles + 1 - len(c.files) }},
		"answers no ping":  {noAnswer, func(c *client) { c.deaf = wire.TypePing }},
		"answers no query": {incomplete, func(c *client) { c.deaf = wire.TypeQuery }},
		"has a neighbour":  {relays, func(c *client) { c.neighbours = []netip.AddrPort{hub, other} }},
		"has like names":   {incomplete, func(c *client) { c.files, c.limit = slices.Repeat([]string{"ab.c"}, 6), 5 }},
		"wants long words": {incomplete, func(c *client) {
			c.matches = func(file, query string) bool { return len(query) > 2 && anywhere(file, query) }
		}},
		"takes any word": {loose, func(c *client) {
			c.matches = func(file, query string) bool {
				return slices.ContainsFunc(wordsOf(query), func(word string) bool { return anywhere(file, word) })
			}
		}},
		"falls silent": {noAnswer, func(c *client) {
			c.wait(10 * time.Second)
			c.deaf = wire.TypeQuery
		}},
		"renames meanwhile": {miscounted, func(c *client) {
			c.wait(10 * time.Second)
			slices.Reverse(c.files)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			c := newClient(t, anywhere, 31, variedNames(seeded(), 10))
			kind.spoil(c)
			c.reach(kind.want, 5*time.Minute)
			if listings, sieves := c.seats.listings.taken.Load(), c.seats.panels.taken.Load(); listings != 0 || sieves != 0 {
				t.Errorf("it holds %d and %d seats", listings, sieves)
			}
		})
	}
}

func TestListingIsBounded(t *testing.T) {
	always := func(_, _ string) bool { return true }
	c := newClient(t, always, 2, numbered("%d", 3))
	c.reach(incomplete, maxListingTime)
	if c.queries < maxQuestions-100 || c.queries > 2*maxQuestions {
		t.Errorf("it was asked %d queries", c.queries)
	}
	c = newClient(t, always, 2, numbered("%d", 3))
	c.delay = 10 * time.Second
	c.reach(incomplete, maxListingTime+time.Minute)
}

func TestChangedShareIsListedAgain(t *testing.T) {
	c := newClient(t, wordStarts, 50, []string{"first.mp3"})
	c.neighbours = []netip.AddrPort{hub}
	c.reach(shielded, time.Minute)

	c.files = append(c.files, "second.mp3")
	c.reach(beingListed, countGap+time.Second)
	c.wait(5 * time.Second)
	c.files = append(c.files, "aardvark.aa") // behind the sweep
	c.reach(shielded, 2*time.Minute)
	if !c.sieve.Passes([]byte("second")) || !c.sieve.Passes([]byte("aardvark")) || c.sieve.Passes([]byte("renamed")) {
		t.Error("the sieve is not that of the three files")
	}

	c.files[0] = "renamed.mp3"
	c.until(relistGap+time.Minute, func() bool { return c.sieve == nil || c.sieve.Passes([]byte("renamed")) })
	if c.state != shielded || !c.sieve.Passes([]byte("renamed")) {
		t.Errorf("it is %q, and should have stayed shielded while it learned the new name", c.state)
	}

	c.deaf = wire.TypeQuery
	c.reach(incomplete, relistGap+2*time.Minute)
	c.deaf = wire.TypePong
	c.reach(shielded, firstRetry+time.Minute)
	c.neighbours = append(c.neighbours, other)
	c.reach(relays, countGap+time.Second)
}

func TestOnlySoManyAreListedAndShielded(t *testing.T) {
	c := newClient(t, wordStarts, 50, []string{"first.mp3"})
	c.seats.listings.taken.Store(maxListings)
	c.seats.panels.taken.Store(totalPanels)
	if c.wait(time.Minute); c.queries > 0 {
		t.Errorf("it was asked %d queries before its turn", c.queries)
	}
	c.seats.listings.release(1)
	c.reach(noSeat, time.Minute)
	c.seats.panels.release(1)
	c.reach(shielded, firstRetry+time.Minute)
	if c.end(""); c.seats.listings.taken.Load() != maxListings-1 || c.seats.panels.taken.Load() != totalPanels-1 {
		t.Error("it has kept a seat")
	}
}

// FuzzAnswers gives a listing any answer to any of its messages.
func FuzzAnswers(f *testing.F) {
	hit := wire.Hit{Addr: other, Results: []wire.Result{{Name: "Caf\xe9 ab.mp3"}, {Index: 1}}}
	f.Add(uint8(forFiles), uint16(pairsAt), hit.Payloads(wire.MaxPayload)[0])
	f.Add(uint8(forTrial), uint16(9), []byte{1})
	f.Fuzz(func(t *testing.T, why uint8, number uint16, payload []byte) {
		c := newClient(t, anywhere, 31, []string{"ab.mp3", "ac.mp3"})
		c.wait(2 * time.Second)
		c.hear(c.now, c.stamp.message(label{purpose(why), c.listings, number}, wire.TypeHit, 1, payload))
		if c.until(time.Minute, func() bool { return c.state != beingListed }); c.state == shielded && !c.sieve.Passes([]byte("ac.mp3")) {
			t.Error("a file is hidden")
		}
	})
}

// BenchmarkSieve is the cost of one query for one shielded client with 300 files.
func BenchmarkSieve(b *testing.B) {
	r, s := seeded(), newSieve(300)
	for i, name := range variedNames(r, 300) {
		s.addName(s.place(i), wire.Text(name))
	}
	var queries [1024][]byte
	for i := range queries {
		queries[i] = []byte(madeUpWord(r) + " " + madeUpWord(r))
	}
	for i := 0; b.Loop(); i++ {
		s.Passes(queries[i%len(queries)])
	}
}
