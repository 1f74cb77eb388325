// Package table holds the nodes that we know: many near our own id, and ever fewer further away.
//
// A node enters only by answering a question of ours, so a forged datagram adds nothing. One that
// answers is never pushed out by a newcomer.
package table

import (
	"iter"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/mojito/internal/message"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// Depth is the number of buckets. The last also takes all that are nearer still, which takes a
	// network of billions, or ids that were made to be near ours.
	Depth = 32

	// So many contacts may share a public /24. They are gtk-gnutella's limits too.
	rangeInBucket = 3
	rangeInTable  = 10
)

type entry struct {
	message.Contact
	scope wire.Scope
	// doubtful is set from a question left unanswered until the next answer. No one is told of it.
	doubtful bool
	checked  uint32 // the second in which it last spoke, or last failed to
}

// Table is not safe for concurrent use. Its times count from any moment before its first use.
type Table struct {
	self    message.ID
	buckets [][]entry // by the number of leading bits shared with self
	good    int
	// tallies counts the contacts in many ranges together, which mostly spares a walk of the table.
	tallies [64]uint16
}

// New returns an empty table.
func New(self message.ID) Table { return Table{self: self} }

// Good returns how many contacts answered their last question.
func (t *Table) Good() int { return t.good }

func (t *Table) depthOf(id *message.ID) int { return min(t.self.Shared(id), Depth-1) }

func (t *Table) bucket(depth int) []entry {
	if depth >= len(t.buckets) {
		return nil
	}
	return t.buckets[depth]
}

// find returns the bucket's depth, and the place of an id in it or -1.
func (t *Table) find(id *message.ID) (depth, at int) {
	depth = t.depthOf(id)
	bucket := t.bucket(depth)
	for i := range bucket {
		if bucket[i].ID[len(id)-1] == id[len(id)-1] && bucket[i].ID == *id {
			return depth, i
		}
	}
	return depth, -1
}

// placeFor returns where a contact that is not in the table as it stands would go, or -1.
func (t *Table) placeFor(c *message.Contact, depth, sameID int) int {
	bucket, at := t.bucket(depth), sameID
	if at < 0 {
		if at = len(bucket); at == message.K {
			at = slices.IndexFunc(bucket, func(e entry) bool { return e.doubtful })
		}
	} else if !bucket[at].doubtful {
		return -1 // anyone can claim an id
	}
	if at < 0 || c.ID == t.self {
		return -1
	}
	if scope := c.Addr.Scope(); scope == wire.Unusable || scope == wire.Public && t.crowded(c.Addr, depth, at) {
		return -1
	}
	return at
}

func (t *Table) crowded(addr message.Addr, depth, replaced int) bool {
	count := func(d int) (n int) {
		bucket := t.bucket(d)
		for i := range bucket {
			if bucket[i].Addr.SameRange(addr) && (d != depth || i != replaced) {
				n++
			}
		}
		return n
	}
	var inTable int
	for d := 0; d < len(t.buckets) && *t.tally(addr) >= rangeInTable; d++ {
		inTable += count(d)
	}
	return inTable >= rangeInTable || *t.tally(addr) >= rangeInBucket && count(depth) >= rangeInBucket
}

func (t *Table) tally(addr message.Addr) *uint16 {
	return &t.tallies[int(addr.IP[0]^addr.IP[1]^addr.IP[2])%len(t.tallies)]
}

func (t *Table) put(depth, at int, e entry) {
	for len(t.buckets) <= depth {
		t.buckets = append(t.buckets, nil)
	}
	bucket := t.buckets[depth]
	if *t.tally(e.Addr)++; at < len(bucket) {
		*t.tally(bucket[at].Addr)--
		bucket[at] = e
		return
	}
	if len(bucket) == cap(bucket) { // append would make room for 32
		bucket = append(make([]entry, 0, min(len(bucket)+7, message.K)), bucket...)
	}
	t.buckets[depth] = append(bucket, e)
}

// Answered records that a contact has answered from its address.
func (t *Table) Answered(now time.Duration, c message.Contact) {
	depth, at := t.find(&c.ID)
	if at >= 0 && t.buckets[depth][at].Addr == c.Addr {
		e := &t.buckets[depth][at]
		if e.doubtful {
			t.good++
		}
		e.Vendor, e.doubtful, e.checked = c.Vendor, false, seconds(now)
	} else if at = t.placeFor(&c, depth, at); at >= 0 {
		t.put(depth, at, entry{Contact: c, scope: c.Addr.Scope(), checked: seconds(now)})
		t.good++
	}
}

// Asked records a question, whose sender may be forged, and reports whether an answer from that
// sender would improve the table.
func (t *Table) Asked(now time.Duration, c message.Contact) (wanted bool) {
	depth, at := t.find(&c.ID)
	if at < 0 || t.buckets[depth][at].Addr != c.Addr {
		return t.placeFor(&c, depth, at) >= 0
	}
	e := &t.buckets[depth][at]
	if !e.doubtful {
		e.checked = seconds(now)
	}
	return e.doubtful
}

// Recall adds a contact of an earlier run, as doubtful.
func (t *Table) Recall(c message.Contact) {
	if depth, at := t.find(&c.ID); at < 0 {
		if at = t.placeFor(&c, depth, at); at == len(t.bucket(depth)) {
			t.put(depth, at, entry{Contact: c, scope: c.Addr.Scope(), doubtful: true})
		}
	}
}

// Failed records a question left unanswered. The second in a row removes the contact, unless it may
// be we who are cut off.
func (t *Table) Failed(now time.Duration, c message.Contact, online bool) {
	depth, at := t.find(&c.ID)
	if at < 0 || t.buckets[depth][at].Addr != c.Addr {
		return
	}
	e := &t.buckets[depth][at]
	if e.checked = seconds(now); !e.doubtful {
		e.doubtful = true
		t.good--
	} else if online {
		*t.tally(c.Addr)--
		t.buckets[depth] = slices.Delete(t.buckets[depth], at, at+1)
	}
}

// Choice says which contacts are wanted.
type Choice struct {
	Scope    wire.Scope // of whom they are for
	Except   message.ID
	Doubtful bool // those too
}

// Nearest fills room with the contacts nearest to a key, in no order, and returns their number.
func (t *Table) Nearest(room []message.Contact, key *message.ID, choice Choice) (n int) {
	// A bucket is nearer to the key than all deeper ones if the key differs from our id at its bit,
	// and else further than them all.
	for depth, bucket := range t.buckets {
		if t.differs(key, depth) && n < len(room) {
			n += choice.take(room[n:], bucket, key)
		}
	}
	for depth, bucket := range slices.Backward(t.buckets) {
		if !t.differs(key, depth) && n < len(room) {
			n += choice.take(room[n:], bucket, key)
		}
	}
	return n
}

func (t *Table) differs(key *message.ID, bit int) bool {
	return t.self.Distance(key)<<bit>>63 == 1
}

// take fills room from one bucket.
func (c *Choice) take(room []message.Contact, bucket []entry, key *message.ID) int {
	// The low bits of each distance make way for its place, since plain numbers sort fastest.
	const placeMask = 1<<5 - 1
	ranks := make([]uint64, 0, message.K)
	for i := range bucket {
		if e := &bucket[i]; e.scope >= c.Scope && (c.Doubtful || !e.doubtful) && e.ID != c.Except {
			ranks = append(ranks, key.Distance(&e.ID)&^placeMask|uint64(i))
		}
	}
	if len(ranks) > len(room) {
		slices.Sort(ranks)
		ranks = ranks[:len(room)]
	}
	for i, rank := range ranks {
		room[i] = bucket[rank&placeMask].Contact
	}
	return len(ranks)
}

// Silent returns the good contacts that have not spoken since a time, and the doubtful ones: of
// each kind so many at most, those first that were checked longest ago.
func (t *Table) Silent(since time.Duration, most int) (silent []message.Contact) {
	for _, doubtful := range [...]bool{false, true} {
		oldest := make([]*entry, 0, 16)
		for _, bucket := range t.buckets {
			for i := range bucket {
				e := &bucket[i]
				if e.doubtful != doubtful || !doubtful && time.Duration(e.checked)*time.Second >= since {
					continue
				}
				at := len(oldest)
				for at > 0 && oldest[at-1].checked > e.checked {
					at--
				}
				if at < most {
					oldest = slices.Insert(oldest[:min(len(oldest), most-1)], at, e)
				}
			}
		}
		for _, e := range oldest {
			silent = append(silent, e.Contact)
		}
	}
	return silent
}

// GoodAt returns the number of good contacts that share exactly so many leading bits with us.
func (t *Table) GoodAt(depth int) (n int) {
	for _, e := range t.bucket(depth) {
		if !e.doubtful {
			n++
		}
	}
	return n
}

// All yields each contact, good or doubtful.
func (t *Table) All() iter.Seq[message.Contact] {
	return func(yield func(message.Contact) bool) {
		for _, bucket := range t.buckets {
			for _, e := range bucket {
				if !yield(e.Contact) {
					return
				}
			}
		}
	}
}

func seconds(d time.Duration) uint32 { return uint32(d / time.Second) }
