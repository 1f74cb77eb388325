package pongcache

import (
	"math"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// How old a host in the reserve may be and still answer a ping.
	reserveLifetime = 2 * time.Minute
	// A pong from the reserve has so many hops that no scheme neighbour caches it as fresh, whatever its M.
	reserveHops = 7
)

// entry is a host that we can tell of.
type entry[L comparable] struct {
	pong    wire.Pong
	keys    hostKeys
	source  *neighbour[L]
	arrived time.Duration
	scopes  [3]wire.Scope // by wire.Stack: the widest of the addresses that such a neighbour can use
	hops    uint8         // as it will leave: one more than it came with, or it would circulate for ever
	cached  bool          // false in the reserve, and for our own pong
}

// answer sends what a link is owed from the hosts at hand, and reports whether they ran out.
func (c *Cache[L]) answer(n *neighbour[L]) (short bool) {
	if pong, accepting := c.self(n.link); accepting && !n.Visitor && len(n.told) == 0 && !c.answerOwn(n, &pong) {
		return false
	}
	if len(n.given) > 0 {
		c.answerGiven(n)
		return false
	}
	return c.answerFrom(n, c.fresh) && (!c.leansOnReserve(n) || c.answerFrom(n, c.reserve))
}

// answerOwn reports whether the answer may go on.
func (c *Cache[L]) answerOwn(n *neighbour[L], own *wire.Pong) bool {
	return !n.view(*own).Addr.IsValid() || c.sendOwed(n, &entry[L]{pong: *own, keys: keysOf(*own)})
}

func (c *Cache[L]) answerGiven(n *neighbour[L]) {
	for i := range n.given {
		if e := &n.given[i]; n.owed > 0 && !slices.ContainsFunc(n.told, e.keys.has) && !c.sendOwed(n, e) {
			return
		}
	}
	n.owed = 0
}

// leansOnReserve reports whether there is no point in waiting for scheme neighbours any longer.
func (c *Cache[L]) leansOnReserve(asker *neighbour[L]) bool {
	members := c.scheme.members
	return len(members) == 0 || len(members) == 1 && members[0] == asker ||
		asker != nil && (asker.Visitor || c.now-asker.pingedAt >= c.config.patience())
}

// patience is how long fresh pongs have to complete an answer, before older ones do.
func (c Config) patience() time.Duration { return c.Period / 4 }

// fillUp completes from the reserve the answers that the scheme has left short.
func (c *Cache[L]) fillUp() {
	due := 0
	for ; due < len(c.patient) && c.now-c.patient[due].pingedAt >= c.config.patience(); due++ {
		if n := c.patient[due]; c.serve(n) {
			c.askOld(n)
		}
	}
	c.patient = slices.Delete(c.patient, 0, due)
}

// answerFrom picks each time the host whose hop count and source link have been used least.
func (c *Cache[L]) answerFrom(n *neighbour[L], entries []entry[L]) (short bool) {
	if n.owed == 0 || n.budget.forPongs() < wire.PongSize {
		return false
	}
	candidates := c.candidates[:0]
	c.turn += c.config.Pongs
	for i := range entries {
		if e := &entries[(c.turn+i)%len(entries)]; c.suits(n, e) {
			e.source.picks = 0
			candidates = append(candidates, e)
		}
	}
	c.candidates = candidates
	clear(c.picksByHops[:])
	for n.owed > 0 {
		if len(candidates) == 0 {
			return true
		}
		best, least := candidates[0], math.MaxInt
		for _, e := range candidates {
			if used := int(c.picksByHops[e.hops]) + e.source.picks; used < least {
				best, least = e, used
			}
		}
		if !c.sendOwed(n, best) {
			break
		}
		c.picksByHops[best.hops]++
		best.source.picks++
		candidates = slices.DeleteFunc(candidates, func(e *entry[L]) bool { return e.keys.overlap(best.keys) })
	}
	return false
}

func (c *Cache[L]) suits(n *neighbour[L], e *entry[L]) bool {
	return len(n.given) == 0 && e.source != n && e.scopes[n.Stack] >= n.Scope && !e.keys.has(n.hostKey) &&
		c.now-e.arrived <= e.lifetime(&c.config) && !slices.ContainsFunc(n.told, e.keys.has)
}

// lifetime is how long a host may be served. M caches that each held a pong for all of T would
// leave no time for the M + 1 links that it crosses, so the last gives up two thirds of its share.
func (e *entry[L]) lifetime(config *Config) time.Duration {
	switch {
	case !e.cached:
		return reserveLifetime
	case e.hops == config.MaxTTL:
		return config.Period / 3
	default:
		return config.Period
	}
}
