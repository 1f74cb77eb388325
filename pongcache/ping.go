package pongcache

import (
	"math"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	livenessGap = time.Second
	crawlLimit  = 500
)

// Outcome is what became of a ping.
type Outcome uint8

// The outcomes.
const (
	Throttled Outcome = iota // dropped: too soon after the last
	Hit                      // the cache had all that the link may be sent
	Miss                     // the rest is sent as pongs arrive
	Liveness                 // TTL 1: answered with our own pong
	Crawl                    // TTL 2, the link's first: answered with our neighbours
)

// Ping takes a ping from a link. It is never relayed.
func (c *Cache[L]) Ping(now time.Time, link L, ping wire.Header) Outcome {
	return c.PingWithHosts(now, link, ping, nil)
}

// PingWithHosts is Ping for a host cache. A ping for hosts is answered with those given, if any
// suits the link, instead of with cached ones. The link's budget holds all the same.
func (c *Cache[L]) PingWithHosts(now time.Time, link L, ping wire.Header, hosts []wire.Pong) Outcome {
	c.advance(now)
	n := c.links[link]
	if n == nil {
		return Throttled
	}
	own := ping.Hops == 0
	if own && !n.greeted && !n.Visitor {
		c.greet(n, ping.GUID)
	}
	// A sixth of the period is grace, or a neighbour on a clock of T would lose pings to jitter.
	switch early := c.now-n.pingedAt < c.config.Period-c.config.grace(); {
	case own && ping.TTL == 1 && !n.Visitor:
		outcome := c.answerLiveness(n, ping.GUID)
		if n.AsksWithTTL1 && !early {
			self, _ := c.self(link)
			c.accept(n, ping, hosts, keyOf(self.Addr))
		}
		return outcome
	case own && ping.TTL == 2 && !n.crawled:
		c.answerCrawler(n, ping.GUID)
		return Crawl
	case early:
		return Throttled
	default:
		return c.accept(n, ping, hosts)
	}
}

// accept starts the answer to a ping for hosts, of which the neighbour may have been told one.
func (c *Cache[L]) accept(n *neighbour[L], ping wire.Header, hosts []wire.Pong, told ...hostKey) Outcome {
	n.pingedAt, n.told = c.now, append(n.told[:0], told...)
	n.reply = wire.Header{GUID: ping.GUID, Type: wire.TypePong, TTL: min(ping.Hops, math.MaxUint8-1) + 1}
	// Owing more than the budget soon allows would turn every later answer into a trickle.
	c.refill(n)
	soon := n.budget.forPongs() + c.config.Rate()*c.config.grace().Seconds()
	n.owed = min(c.config.Pongs-len(told), max(int(soon/wire.PongSize), 0))
	if n.budget.debt == 0 {
		n.owed = max(n.owed, 1)
	}
	c.give(n, hosts)
	n.room = n.owed * wire.PongSize
	short := c.serve(n)
	if c.demand(n, short); n.owed > 0 && !c.leansOnReserve(n) {
		c.patient = append(c.patient, n)
	}
	if short {
		return Miss
	}
	return Hit
}

// give makes hosts the whole of a link's next answer. They go as from the reserve, so that no one caches them as fresh.
func (c *Cache[L]) give(n *neighbour[L], hosts []wire.Pong) {
	n.given = n.given[:0]
	for _, host := range hosts {
		if host = n.view(host); len(n.given) < c.config.Pongs && host.Addr.IsValid() && host.Addr != n.host.Addr {
			n.given = append(n.given, entry[L]{pong: host, keys: keysOf(host), hops: reserveHops})
		}
	}
}

func (c Config) grace() time.Duration { return c.Period / 6 }

// greet judges a neighbour by its first ping. A relayed one, marked or not, proves nothing.
func (c *Cache[L]) greet(n *neighbour[L], guid wire.GUID) {
	n.greeted = true
	if guid.Marked() && !n.Caches {
		c.rosterOf(n).remove(n)
		n.Caches = true
		c.rosterOf(n).add(n)
		if n.askedAt == never {
			n.quota = 0
		}
		n.quota = min(n.quota, c.config.Pongs)
		c.consider(n)
	}
}

func (c *Cache[L]) answerLiveness(n *neighbour[L], guid wire.GUID) Outcome {
	if c.now-n.probedAt < livenessGap {
		return Throttled
	}
	n.probedAt, n.probe, n.probeReplyDue = c.now, guid, true
	c.serve(n)
	return Liveness
}

// answerCrawler is the one thing sent outside the budget: what that cannot cover becomes debt.
func (c *Cache[L]) answerCrawler(n *neighbour[L], guid wire.GUID) {
	n.crawled = true
	reply, sent, size := wire.Header{GUID: guid, Type: wire.TypePong, TTL: 1, Hops: 1}, 0, 0
	for _, members := range [...][]*neighbour[L]{c.scheme.members, c.old.members, c.leaves.members} {
		for _, other := range members {
			if host := n.view(other.host); sent < crawlLimit && other != n && host.Addr.IsValid() {
				c.outbox = append(c.outbox, Message[L]{To: n.link, Header: reply, Pong: host})
				sent, size = sent+1, size+host.Size()
			}
		}
	}
	c.refill(n)
	n.budget.borrow(size)
}
