// Package route remembers which link a GUID came from.
//
// A table is bounded, and fair: when it is full, the link that holds the most routes loses its
// oldest, so a flood costs only the flooder. Its entries hold no pointers, so the collector never
// walks them.
package route

import (
	"hash/maphash"
	"math"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// LinkID names a link for the life of a node.
type LinkID uint32

// Own stands for this node where a route names a link.
const Own LinkID = 0

// What a table is given, unless it has a reason for more.
const (
	UsualLimit = 128 << 10
	Lifetime   = 10 * time.Minute
)

// MostResults is as many as a route counts.
const MostResults = math.MaxUint8

// Route is what is known of one GUID.
type Route struct {
	Link       LinkID
	ReplyBytes uint32
	Results    uint8 // stops at MostResults
	// TTL and Hops are those of the message that made the route.
	TTL, Hops uint8
	// Renewed gives the route a second turn, when its lifetime ends or it would be evicted.
	Renewed bool
}

// CountReply adds a hit to what the route has carried.
func (r *Route) CountReply(bytes, results int) {
	r.ReplyBytes += uint32(bytes)
	r.Results = uint8(min(int(r.Results)+results, MostResults))
}

type entry struct {
	Key
	Route
	born int32 // by the table's clock
	next int32 // the next younger entry of the same holder, or the next free one
}

// holder lists the entries charged to one link, oldest first.
type holder struct {
	link       LinkID
	head, tail int32
	count      int
}

// Table is not safe for concurrent use.
type Table struct {
	limit    int
	lifetime int32 // seconds
	clock    int32 // seconds since epoch, as of the last Expire
	epoch    time.Time

	seed    maphash.Seed // neighbours choose the GUIDs, so they must not know the hash
	index   index
	entries []entry // entry 0 is unused, so that 0 can mean none
	free    int32

	holders map[LinkID]*holder
	closed  holder  // the entries of all links that have closed
	last    *holder // spares a run of queries from one link the map
	largest *holder
}

// NewTable returns a table of at most limit routes, a quarter of them from any one link.
// It takes memory as it fills.
func NewTable(now time.Time, limit int, lifetime time.Duration) *Table {
	t := &Table{limit: limit, lifetime: int32(lifetime / time.Second), epoch: now, holders: map[LinkID]*holder{}}
	t.seed, t.entries, t.largest = maphash.MakeSeed(), make([]entry, 1), &t.closed
	return t
}

// Len returns the number of routes.
func (t *Table) Len() int { return t.index.len() }

// Key is a GUID with its hash, good for the table that made it.
type Key struct {
	guid wire.GUID
	hash uint32
}

// Key hashes a GUID.
func (t *Table) Key(guid wire.GUID) Key { return Key{guid, uint32(maphash.Comparable(t.seed, guid))} }

// Warm fetches the memory that finding and adding these keys for a link will need. A large index
// is never in the processor's cache, and misses taken together overlap.
func (t *Table) Warm(link LinkID, keys []Key) {
	h := t.holder(link)
	oldest := h.head
	for _, key := range keys {
		t.index.warm(key.hash)
		if h.count >= t.share() && h.count > len(keys) {
			t.index.warm(t.entries[oldest].hash)
			oldest = t.entries[oldest].next
		}
	}
}

func (t *Table) share() int { return max(t.limit/4, 1) }

// Find returns the route of a key, or nil. The caller may change it, until the next Add.
func (t *Table) Find(key Key) *Route {
	if at := t.index.find(key, t.entries); at != 0 {
		return &t.entries[at].Route
	}
	return nil
}

// Add records a route for a key that has none.
func (t *Table) Add(key Key, route Route) {
	h := t.holder(route.Link)
	switch {
	case h.count >= t.share():
		t.evict(h)
	case t.Len() >= t.limit:
		if t.largest.count*(len(t.holders)+1) < t.limit {
			t.findLargest() // it has sunk below the mean
		}
		t.evict(t.largest)
	}
	at := t.free
	if at == 0 {
		// append would grow a large table by quarters, and so copy it five times over.
		if at = int32(len(t.entries)); len(t.entries) == cap(t.entries) {
			t.entries = append(make([]entry, 0, 1+min(max(2*t.Len(), 1), t.limit)), t.entries...)
		}
		t.entries = append(t.entries, entry{})
	}
	t.free = t.entries[at].next
	t.entries[at] = entry{Key: key, Route: route}
	t.index.add(key.hash, at)
	t.push(h, at)
}

// Close notes that a link is gone. Its GUIDs stay known until they expire.
func (t *Table) Close(link LinkID) {
	h := t.holders[link]
	if h == nil {
		return
	}
	if h.count > 0 {
		t.splice(&t.closed, h.head, h.tail, h.count)
	}
	h.count, t.last = 0, nil
	delete(t.holders, link)
}

// Expire moves the table's clock on, and forgets routes that have had their lifetime.
func (t *Table) Expire(now time.Time) {
	t.clock = int32(now.Sub(t.epoch) / time.Second)
	t.expire(&t.closed)
	for link, h := range t.holders {
		if t.expire(h); h.count == 0 {
			delete(t.holders, link)
		}
	}
	t.last = nil
	t.findLargest()
	if t.Len() == 0 && len(t.entries) > 1 {
		t.index, t.entries, t.free = index{}, make([]entry, 1), 0
	}
}

func (t *Table) expire(h *holder) {
	for h.count > 0 && t.clock-t.entries[h.head].born > t.lifetime {
		t.retireOldest(h)
	}
}

func (t *Table) evict(h *holder) {
	for count := h.count; h.count == count; {
		t.retireOldest(h)
	}
}

func (t *Table) retireOldest(h *holder) {
	at := t.pop(h)
	if e := &t.entries[at]; e.Renewed {
		e.Renewed = false
		t.push(h, at)
	} else {
		t.remove(at)
	}
}

func (t *Table) holder(link LinkID) *holder {
	if t.last == nil || t.last.link != link {
		if t.last = t.holders[link]; t.last == nil {
			t.last = &holder{link: link}
			t.holders[link] = t.last
		}
	}
	return t.last
}

func (t *Table) findLargest() {
	t.largest = &t.closed
	for _, h := range t.holders {
		if h.count > t.largest.count {
			t.largest = h
		}
	}
}

func (t *Table) push(h *holder, at int32) {
	t.entries[at].born = t.clock
	t.splice(h, at, at, 1)
}

func (t *Table) splice(h *holder, head, tail int32, count int) {
	if h.count == 0 {
		h.head = head
	} else {
		t.entries[h.tail].next = head
	}
	h.tail = tail
	if h.count += count; h.count > t.largest.count {
		t.largest = h
	}
}

func (t *Table) pop(h *holder) int32 {
	at := h.head
	h.head = t.entries[at].next
	h.count--
	return at
}

func (t *Table) remove(at int32) {
	t.index.remove(t.entries[at].hash, at)
	t.entries[at].next, t.free = t.free, at
}
