// Package hitcache answers a repeated query from the hits that it lately had.
//
// A [Cache] is shown each query that a hub takes, and each hit that it relays. It is a state
// machine that is handed the time, and is not safe for concurrent use.
package hitcache

import (
	"bytes"
	"hash/maphash"
	"math"
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// The results that spare a flood. A hub stops spreading a leaf's search at the same counts.
	enoughByWords, enoughByHash = 50, 10
	// Today's servents search with this TTL, so it stands for any higher one.
	fullReach = 3

	maxBytes = 32 << 20
	// One search's part of that, and one neighbour's part of a search's.
	maxSearchBytes, maxOwnerBytes = 128 << 10, 24 << 10
	// What a hit, and a search, take beside their bytes.
	hitOverhead, searchOverhead = 96, 192
	// An answer takes no more hits once it has either.
	maxAnswerBytes, maxAnswerResults = 48 << 10, 150
)

// Hit is one that came from a neighbour.
type Hit struct {
	Message wire.Message
	// Link is the caller's name for the link that brought it.
	Link uint32
	// Owner is the same for all the links of one neighbour.
	Owner uint64
}

// Stats counts the queries that could have been answered from the cache.
type Stats struct {
	// Spared had enough hits, Helped had some, and Missed had none.
	Spared, Helped, Missed uint64
	// Bytes is what the hits take.
	Bytes int
}

// Cache holds 32 MiB of hits at most, and forgets first the search that was least lately made.
type Cache struct {
	life     time.Duration
	seed     maphash.Seed
	searches *simplelru.LRU[key, *search]
	asks     asks
	stats    Stats
}

// search is the hits for one key, the oldest first.
type search struct {
	hits  []held
	bytes int
}

type held struct {
	Hit
	id      uint64 // of the payload
	files   uint64 // of that without its trailer, in which a source's flags and push proxies change
	came    time.Time
	results int
	ttl     uint8 // of the query that drew it
}

func (h *held) size() int { return len(h.Message) + hitOverhead }

// New returns a cache that serves a hit for the time life after it came.
func New(life time.Duration) *Cache {
	c := &Cache{life: life, seed: maphash.MakeSeed()}
	c.searches, _ = simplelru.NewLRU(math.MaxInt, func(_ key, s *search) { c.stats.Bytes -= s.bytes + searchOverhead })
	return c
}

// Stats returns the counts so far.
func (c *Cache) Stats() Stats { return c.stats }

// Ask takes a well-formed query that came on a link, and returns the hits to answer it with, and
// whether they are enough for it to go no further. fit may keep a hit from this asker. The messages
// stay the cache's, and still have the GUID of an earlier query.
//
// A query may be asked again with a higher TTL. It is not given a hit twice.
func (c *Cache) Ask(now time.Time, from uint32, query wire.Message, fit func(Hit) bool) (hits []Hit, enough bool) {
	k, byHash := keyOf(c.seed, query)
	a, again := c.asks.add(now, query.GUID(), k)
	if k == noKey {
		return nil, false
	}
	a.ttl = query.TTL()
	if s, found := c.searches.Get(k); found && c.dropOld(now, k, s) {
		near := slices.DeleteFunc(slices.Clone(s.hits), func(h held) bool { return h.Link == from || h.Message.Hops() >= a.ttl })
		usable := inTurns(near, fit)
		enough = areEnough(usable, a.ttl, byHash)
		for _, h := range usable {
			if !slices.Contains(a.served, h.id) {
				c.asks.serve(a, h.id)
				hits = append(hits, h.Hit)
			}
		}
	}
	switch {
	case again:
	case enough:
		c.stats.Spared++
	case len(hits) > 0:
		c.stats.Helped++
	default:
		c.stats.Missed++
	}
	return hits, enough
}

// inTurns returns what fits in an answer. The neighbours take turns, each with its newest hit.
// fit is costly, so it is asked only of a hit whose turn has come.
func inTurns(hits []held, fit func(Hit) bool) (answer []held) {
	slices.Reverse(hits)
	size, results, taken := 0, 0, map[uint64]bool{}
	for len(hits) > 0 {
		had, later := map[uint64]bool{}, hits[:0]
		for _, h := range hits {
			switch {
			case had[h.Owner]:
				later = append(later, h)
			case size >= maxAnswerBytes || results >= maxAnswerResults && len(answer) > 1:
				return answer
			case !taken[h.id] && fit(h.Hit):
				had[h.Owner], taken[h.id], answer = true, true, append(answer, h)
				size, results = size+len(h.Message), results+h.results
			}
		}
		hits = later
	}
	return answer
}

// areEnough counts no neighbour for more than half, so that none can make itself the only answer.
// Nor does it count what a query of shorter reach drew, since that may have been asked to shut out the rest.
func areEnough(hits []held, ttl uint8, byHash bool) bool {
	need := enoughByWords
	if byHash {
		need = enoughByHash
	}
	total, counted := 0, map[uint64]int{}
	for _, h := range hits {
		if h.ttl >= min(ttl, fullReach) {
			more := min(h.results, need/2-counted[h.Owner])
			counted[h.Owner], total = counted[h.Owner]+more, total+more
		}
	}
	return total >= need
}

// Add keeps a copy of a well-formed hit, and reports whether its asker has already had it from the cache.
func (c *Cache) Add(now time.Time, hit Hit) (repeat bool) {
	a := c.asks.find(hit.Message.GUID())
	if a == nil || a.key == noKey {
		return false
	}
	h := held{hit, maphash.Bytes(c.seed, hit.Message.Payload()), c.filesOf(hit.Message.Payload()), now, int(hit.Message.Payload()[0]), a.ttl}
	s, found := c.searches.Get(a.key)
	if !found || !c.dropOld(now, a.key, s) {
		s = new(search)
		c.searches.Add(a.key, s)
		c.stats.Bytes += searchOverhead
	}
	c.makeRoom(s, &h)
	h.Message = bytes.Clone(h.Message)
	s.hits = append(s.hits, h)
	c.charge(s, h.size())
	for c.stats.Bytes > maxBytes {
		c.searches.RemoveOldest()
	}
	return slices.Contains(a.served, h.id)
}

func (c *Cache) filesOf(payload []byte) uint64 {
	hit, _ := wire.ParseHit(payload)
	end := len(payload) - len(hit.Servent) - len(hit.Trailer)
	return maphash.Bytes(c.seed, payload[:end]) ^ maphash.Comparable(c.seed, hit.Servent)
}

// makeRoom takes out its owner's earlier copy of h, and then the oldest hits of whoever holds too much.
// Another's copy stays, or a neighbour could take over the hits that it has been served, and push them out.
func (c *Cache) makeRoom(s *search, h *held) {
	if i := slices.IndexFunc(s.hits, func(old held) bool { return old.files == h.files && old.Owner == h.Owner }); i >= 0 {
		h.ttl = max(h.ttl, s.hits[i].ttl)
		c.remove(s, i)
	}
	for len(s.hits) > 0 {
		victim := h.Owner
		if s.share(victim) == 0 || s.share(victim)+h.size() <= maxOwnerBytes {
			if s.bytes+h.size() <= maxSearchBytes {
				return
			}
			victim = s.largest()
		}
		c.remove(s, slices.IndexFunc(s.hits, func(old held) bool { return old.Owner == victim }))
	}
}

func (s *search) share(owner uint64) (size int) {
	for i := range s.hits {
		if s.hits[i].Owner == owner {
			size += s.hits[i].size()
		}
	}
	return size
}

func (s *search) largest() (owner uint64) {
	shares := map[uint64]int{}
	for i := range s.hits {
		h := &s.hits[i]
		if shares[h.Owner] += h.size(); shares[h.Owner] > shares[owner] {
			owner = h.Owner
		}
	}
	return owner
}

func (c *Cache) remove(s *search, i int) {
	c.charge(s, -s.hits[i].size())
	s.cut(i, i+1)
}

// cut gives back the spare room too, since that is not counted.
func (s *search) cut(from, to int) {
	if s.hits = slices.Delete(s.hits, from, to); cap(s.hits) > 4*len(s.hits) {
		s.hits = append([]held(nil), s.hits...)
	}
}

func (c *Cache) charge(s *search, size int) {
	s.bytes, c.stats.Bytes = s.bytes+size, c.stats.Bytes+size
}

// dropOld reports whether any hit is left. If none is, the search has gone too.
func (c *Cache) dropOld(now time.Time, k key, s *search) bool {
	old := 0
	for ; old < len(s.hits) && now.Sub(s.hits[old].came) >= c.life; old++ {
		c.charge(s, -s.hits[old].size())
	}
	if s.cut(0, old); len(s.hits) == 0 {
		c.searches.Remove(k)
	}
	return len(s.hits) > 0
}

// Tick gives back the memory of searches that no one repeats.
func (c *Cache) Tick(now time.Time) {
	c.asks.age(now)
	for {
		if k, s, found := c.searches.GetOldest(); !found || c.dropOld(now, k, s) {
			return
		}
	}
}
