package pongcache

import (
	"slices"
	"time"
)

const (
	smallNode = 4 // with this many scheme neighbours or fewer, all are asked
	minAsked  = 2
	maxAsked  = 32
	// A ping floods the network behind an old neighbour: one a link, and two a node, in this time.
	oldGap = 30 * time.Second
)

// round is one refresh of the cache.
type round struct {
	began, widened time.Duration
	asked, pongs   int
	strangers      bool // some pong named a host other than the neighbour that sent it
	short          bool // more neighbours should be asked, unless pongs come first
	wanted         bool // we need hosts ourselves

	askedOld [2]time.Duration // the last two pings to old neighbours, the earlier first
}

// Want says that we need hosts ourselves. They arrive as pongs on the links.
func (c *Cache[L]) Want(now time.Time) {
	c.advance(now)
	barren := c.round.asked > 0 && !c.round.strangers && c.now-c.round.began >= c.config.Period
	c.demand(nil, len(c.fresh) < c.config.Pongs)
	c.round.wanted = true
	if barren {
		c.askOld(nil)
	}
}

// demand follows a ping that was accepted, or our own need if there is no asker.
func (c *Cache[L]) demand(asker *neighbour[L], short bool) {
	r := &c.round
	if c.now-r.began >= c.config.Period {
		// Ask as many as would have brought an answer and a half last time.
		count := minAsked
		if r.asked > 0 {
			pongs := max(r.pongs, 1)
			count = max(minAsked, (c.config.Pongs*3/2*r.asked+pongs-1)/pongs)
		}
		*r = round{began: c.now, askedOld: r.askedOld}
		c.pruneOwed()
		c.ask(count, asker)
	} else if short && c.isSmall() {
		c.ask(smallNode, nil)
	}
	r.short = r.short || short && !c.isSmall()
	if short && c.leansOnReserve(asker) {
		c.askOld(asker)
	}
}

func (c *Cache[L]) isSmall() bool { return len(c.scheme.members) <= smallNode }

// ask pings up to count scheme neighbours in rotation, and reports whether there were so many.
// A large node spares the asker, to whom its own hosts are of no use.
func (c *Cache[L]) ask(count int, asker *neighbour[L]) bool {
	if c.isSmall() {
		count, asker = smallNode, nil
	}
	c.round.widened = c.now
	for range count {
		if c.round.asked >= maxAsked {
			return false
		}
		n := c.scheme.next(func(n *neighbour[L]) bool { return n != asker && n.mayBeAsked(c.now, c.config.Period) })
		if n == nil {
			return false
		}
		c.round.asked++
		n.askDue = true
		c.serve(n)
	}
	return true
}

func (n *neighbour[L]) mayBeAsked(now, gap time.Duration) bool {
	return !n.askDue && now-n.askedAt >= gap
}

// widen doubles the number asked, each tenth of a period, while hosts are still lacking.
func (c *Cache[L]) widen() {
	r := &c.round
	c.pruneOwed()
	lacking := len(c.owed) > 0 || r.wanted && len(c.fresh) < c.config.Pongs
	switch {
	case !lacking || c.now-r.began >= c.config.Period:
		r.short = false
	case c.now-r.widened >= c.config.Period/10:
		r.short = c.ask(max(r.asked, minAsked), nil)
	}
}

// consider asks a new scheme neighbour at once if others are waiting for hosts.
func (c *Cache[L]) consider(n *neighbour[L]) {
	waits := func(other *neighbour[L]) bool { return other != n && c.isOwed(other) }
	if n.Caches && !n.Leaf && c.round.asked < maxAsked && n.mayBeAsked(c.now, c.config.Period) && slices.ContainsFunc(c.owed, waits) {
		c.round.asked++
		n.askDue = true
		c.serve(n)
	}
}

func (c *Cache[L]) askOld(asker *neighbour[L]) {
	for last := &c.round.askedOld; c.now-last[0] >= oldGap; {
		n := c.old.next(func(n *neighbour[L]) bool { return n != asker && n.mayBeAsked(c.now, oldGap) })
		if n == nil {
			return
		}
		last[0], last[1] = last[1], c.now
		n.askDue = true
		c.serve(n)
	}
}
