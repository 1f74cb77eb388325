package pongcache

import (
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// Bounds, in answers of N pongs.
const (
	freshAnswers   = 2 * maxAsked // a full round, and as many new links
	reserveAnswers = 6
	oldAnswers     = 3 // kept from one ping to an old neighbour, whose whole network replies
)

// Pong takes a pong from a link, and reports whether its host was kept to be told to others.
func (c *Cache[L]) Pong(now time.Time, link L, header wire.Header, pong wire.Pong) (kept bool) {
	c.advance(now)
	n := c.links[link]
	if n == nil || n.Visitor || n.Leaf || n.quota == 0 {
		return false
	}
	if pong.Addr, pong.IPv6 = wire.Narrow(pong.Addr, pong.IPv6, n.Scope.Admits); !pong.Addr.IsValid() {
		return false
	}
	e := entry[L]{pong: pong, keys: keysOf(pong), source: n, arrived: c.now, scopes: scopesOf(pong)}
	if own, _ := c.self(link); e.keys.overlap(keysOf(own)) {
		return false
	}
	if !n.Caches {
		n.quota--
		c.multiplex(c.keepInReserve(e))
		return true
	}
	if header.GUID != n.ask || c.now-n.askedAt > c.config.horizon() {
		return false
	}
	n.quota--
	// One reserve may borrow from another, but no further, or a dead host would circulate for ever.
	if header.Hops > reserveHops {
		return false
	}
	if e.hops = header.Hops + 1; header.Hops >= c.config.MaxTTL {
		c.multiplex(c.keepInReserve(e))
		return true
	}
	if len(c.fresh) >= freshAnswers*c.config.Pongs {
		return false
	}
	e.cached = true
	c.fresh = append(c.fresh, e)
	c.round.pongs++
	c.round.strangers = c.round.strangers || !e.keys.has(n.hostKey)
	c.multiplex(&c.fresh[len(c.fresh)-1])
	return true
}

func (n *neighbour[L]) fullQuota(config *Config) int {
	if n.Caches {
		return config.Pongs
	}
	return oldAnswers * config.Pongs
}

// multiplex passes a new host to the links that are owed one. It visits no others.
func (c *Cache[L]) multiplex(e *entry[L]) {
	for _, n := range c.owed {
		if c.isOwed(n) && (e.cached || c.leansOnReserve(n)) && c.suits(n, e) {
			if c.refill(n); n.inWaiting || !c.sendOwed(n, e) {
				c.wait(n)
			}
		}
	}
	c.pruneOwed()
}

func (c *Cache[L]) pruneOwed() {
	c.owed = slices.DeleteFunc(c.owed, func(n *neighbour[L]) bool {
		n.inOwed = c.isOwed(n)
		return !n.inOwed
	})
}

func (c *Cache[L]) keepInReserve(e entry[L]) *entry[L] {
	e.hops, e.cached = max(e.hops, reserveHops), false
	if known := slices.IndexFunc(c.reserve, func(r entry[L]) bool { return r.keys[0] == e.keys[0] }); known >= 0 {
		if own := &c.reserve[known]; own.hops < e.hops && c.now-own.arrived <= reserveLifetime {
			return own // what is borrowed could not be passed on as far
		}
		c.reserve = slices.Delete(c.reserve, known, known+1)
	} else if len(c.reserve) >= reserveAnswers*c.config.Pongs {
		c.reserve = slices.Delete(c.reserve, 0, 1)
	}
	c.reserve = append(c.reserve, e)
	return &c.reserve[len(c.reserve)-1]
}

// advance sets the clock, and moves what has expired to the reserve.
func (c *Cache[L]) advance(now time.Time) {
	c.now = max(c.now, now.Sub(c.born))
	expired := 0
	for expired < len(c.fresh) && c.now-c.fresh[expired].arrived >= c.config.Period {
		c.keepInReserve(c.fresh[expired])
		expired++
	}
	c.fresh = slices.Delete(c.fresh, 0, expired)
}
