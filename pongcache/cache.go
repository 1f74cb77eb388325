// Package pongcache is Rohrs' ping/pong scheme as a state machine: events and the time go in, and
// messages to send come out of [Cache.Outbox].
//
// With period T, N pongs an answer and a TTL of M, it keeps three promises on every link:
//
//   - Pings and pongs sent stay within (23 + 37 N) / T bytes a second, with a burst of one period's
//     worth, whatever any neighbour sends. A link's one crawler reply is paid off afterwards.
//     A pong with an IPv6 address takes 57 bytes, so fewer of those make an answer.
//   - A pong is not served more than T after it arrived, nor cached after M hops. It is thus at
//     most M × T old, on links that take up to T/9 each.
//   - A neighbour that pings no faster than every T gets pongs, if any host is known.
//
// A ping is answered from the cache (ping.go, answer.go). If the cache is old, neighbours are asked
// (refresh.go), and their pongs go to the cache and to whoever is still owed some (pong.go).
// Everything leaves through the link's budget (send.go).
package pongcache

import (
	"cmp"
	"math"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// Config holds the scheme's constants. A zero field takes the default given.
type Config struct {
	Period time.Duration // T: 3 s
	Pongs  int           // N: 10
	MaxTTL uint8         // M: 5
	// NewGUID makes the GUIDs of our pings, which are then marked: [wire.NewGUID].
	NewGUID func() wire.GUID
}

func (c Config) withDefaults() Config {
	c.Period, c.Pongs, c.MaxTTL = cmp.Or(c.Period, 3*time.Second), cmp.Or(c.Pongs, 10), cmp.Or(c.MaxTTL, 5)
	if c.NewGUID == nil {
		c.NewGUID = wire.NewGUID
	}
	return c
}

// Burst returns one period's bytes of pings and pongs.
func (c Config) Burst() int { return wire.PingSize + c.withDefaults().Pongs*wire.PongSize }

// Rate returns the cap on each link, in bytes a second.
func (c Config) Rate() float64 { return float64(c.Burst()) / c.withDefaults().Period.Seconds() }

// Self returns our own pong as it should read on a link, and whether we have a slot for one of its kind.
type Self[L comparable] func(link L) (pong wire.Pong, accepting bool)

// Neighbour is what is known of a link when it comes up.
type Neighbour struct {
	// Scope is that of the neighbour's address. It limits the hosts that it may name and be told.
	Scope wire.Scope
	// Stack is what its handshake announced. It is told only the addresses that it has a use for.
	Stack wire.Stack
	// Caches is true if its handshake said that it knows the scheme.
	Caches bool
	// Wanted is true if we dialled it for want of hosts, so that our first ping asks for some.
	Wanted bool
	// Visitor is true if we are full and about to close the link: its first ping is answered
	// with other hosts, even a liveness ping, and it is asked for none.
	Visitor bool
	// Leaf is true if it has no neighbours to tell of. It is answered, and never asked for hosts.
	Leaf bool
	// AsksWithTTL1 is true of gtk-gnutella 0.80, whose every ping looks like a liveness ping.
	AsksWithTTL1 bool
}

// Message is a ping or a pong to send.
type Message[L comparable] struct {
	To     L
	Header wire.Header
	Pong   wire.Pong
	// Liveness marks a TTL 1 ping or the answer to one, which should pass all other traffic.
	Liveness bool
	// Cached marks a pong that came through the scheme; it has been here for Age.
	Cached bool
	Age    time.Duration
}

// Append appends the message in its wire form.
func (m Message[L]) Append(dst []byte) []byte {
	if m.Header.Type == wire.TypePing {
		return m.Header.Append(dst, nil)
	}
	var payload [wire.PongSize - wire.HeaderSize]byte
	return m.Header.Append(dst, m.Pong.Append(payload[:0]))
}

// Times inside a Cache are its age at that moment.
const never = time.Duration(math.MinInt64 / 2)

// Cache is one node's side of the scheme. L is whatever the caller names links by; events on a link
// that has not joined are ignored. It is not safe for concurrent use.
type Cache[L comparable] struct {
	config Config
	self   Self[L]
	born   time.Time
	now    time.Duration

	links               map[L]*neighbour[L]
	scheme, old, leaves roster[L]
	owed                []*neighbour[L] // waiting for pongs to arrive
	waiting             []*neighbour[L] // waiting for budget
	patient             []*neighbour[L] // waiting for the reserve to fill their answers, in order of their pings

	fresh   []entry[L] // in order of arrival
	reserve []entry[L] // likewise; expired, or from old neighbours
	turn    int        // where the search for an answer starts, so that askers get different hosts
	round   round

	outbox     []Message[L]
	candidates []*entry[L] // scratch
	// Not on the stack, where it would double that of every goroutine that answers a ping.
	picksByHops [math.MaxUint8 + 1]uint16
}

type neighbour[L comparable] struct {
	Neighbour
	link    L
	host    wire.Pong // where it listens, if known
	hostKey hostKey
	place   int // in its roster
	budget  budget

	greeted, crawled  bool // it has sent a ping of its own; a crawler ping
	inOwed, inWaiting bool

	// Its last accepted ping.
	pingedAt time.Duration
	reply    wire.Header
	owed     int
	room     int // bytes, in which fewer pongs fit if some name IPv6 addresses
	told     []hostKey
	given    []entry[L] // the hosts that it is to be told, if the caller chose them

	// Its last accepted liveness ping.
	probedAt time.Duration
	probe    wire.GUID

	// Our last ping for hosts.
	askedAt time.Duration
	ask     wire.GUID
	quota   int // pongs that we will still keep from it

	probeDue, askDue, probeReplyDue bool
	picks                           int // scratch: its pongs in the answer being chosen
}

// New returns a cache with no links.
func New[L comparable](now time.Time, config Config, self Self[L]) *Cache[L] {
	c := &Cache[L]{config: config.withDefaults(), self: self, born: now, links: map[L]*neighbour[L]{}}
	c.round = round{began: never, askedOld: [2]time.Duration{never, never}}
	return c
}

// Join adds a link and sends its first ping, since old clients say nothing until spoken to.
func (c *Cache[L]) Join(now time.Time, link L, about Neighbour) {
	c.advance(now)
	c.Leave(link)
	n := &neighbour[L]{Neighbour: about, link: link, pingedAt: never, probedAt: never, askedAt: never}
	n.budget = budget{bytes: float64(c.config.Burst()), at: c.now}
	n.askDue, n.probeDue = about.Wanted && !about.Leaf, !about.Wanted || about.Leaf
	if about.Scope == wire.Unusable {
		n.Scope = wire.Public // which is what it admits
	}
	c.links[link] = n
	c.serve(n)
	if !about.Visitor {
		c.rosterOf(n).add(n)
		c.consider(n)
	}
}

// Leave forgets a link. The hosts that it named stay until they expire.
func (c *Cache[L]) Leave(link L) {
	n := c.links[link]
	if n == nil {
		return
	}
	delete(c.links, link)
	if !n.Visitor {
		c.rosterOf(n).remove(n)
	}
	*n = neighbour[L]{} // lists may still point here, and find nothing due
}

// Locate records where a neighbour listens, for crawlers and so that it is not told of itself.
func (c *Cache[L]) Locate(link L, host wire.Pong) {
	if n := c.links[link]; n != nil {
		n.host, n.hostKey = host, keyOf(host.Addr)
	}
}

// Caches reports whether a neighbour has shown that it knows the scheme.
func (c *Cache[L]) Caches(link L) bool {
	n := c.links[link]
	return n != nil && n.Caches
}

// Probe sends a liveness ping, as soon as the link's budget allows.
func (c *Cache[L]) Probe(now time.Time, link L) {
	c.advance(now)
	if n := c.links[link]; n != nil {
		n.probeDue = true
		c.serve(n)
	}
}

// Outbox returns the messages that have become due since the last call, in order.
// They are valid until the next event.
func (c *Cache[L]) Outbox() []Message[L] {
	due := c.outbox
	c.outbox = c.outbox[:0]
	return due
}

// TickInterval is how often Tick should be called while the cache is Busy.
const TickInterval = 100 * time.Millisecond

// Busy reports whether anything is waiting for time to pass.
func (c *Cache[L]) Busy() bool { return len(c.waiting) > 0 || len(c.patient) > 0 || c.round.short }

// Tick sends what was waiting for a link's budget. If too few neighbours have answered it asks more,
// and then turns to the reserve.
func (c *Cache[L]) Tick(now time.Time) {
	c.advance(now)
	waiting := c.waiting
	c.waiting = c.waiting[:0] // serve puts back at most the one that it is given
	for _, n := range waiting {
		n.inWaiting = false
		c.serve(n)
	}
	if c.round.short {
		c.widen()
	}
	c.fillUp()
}

func (c *Cache[L]) rosterOf(n *neighbour[L]) *roster[L] {
	switch {
	case n.Leaf:
		return &c.leaves
	case n.Caches:
		return &c.scheme
	default:
		return &c.old
	}
}
