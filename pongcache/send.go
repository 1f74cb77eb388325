package pongcache

import (
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// budget is a token bucket of bytes. A crawler reply's debt is kept apart from it, so that pings
// and liveness replies can go on, within the cap, while the debt holds other pongs back.
type budget struct {
	bytes, debt float64
	at          time.Duration
}

func (b *budget) forPongs() float64 { return b.bytes - b.debt }

func (b *budget) spend(size int) bool {
	if b.bytes < float64(size) {
		return false
	}
	b.bytes -= float64(size)
	return true
}

func (b *budget) borrow(size int) {
	paid := min(b.bytes, float64(size))
	b.bytes, b.debt = b.bytes-paid, float64(size)-paid
}

// refill pays the debt out of what a full bucket cannot hold.
func (c *Cache[L]) refill(n *neighbour[L]) {
	b := &n.budget
	earned := b.bytes + (c.now-b.at).Seconds()*c.config.Rate()
	b.bytes, b.at = min(earned, float64(c.config.Burst())), c.now
	if b.debt -= earned - b.bytes; b.debt <= b.bytes {
		b.bytes, b.debt = b.bytes-max(b.debt, 0), 0
	}
}

// serve sends what is due on a link, as far as its budget goes. Our pings go first, or a greedy
// neighbour could keep us from ever asking it anything. It reports whether the hosts ran out.
func (c *Cache[L]) serve(n *neighbour[L]) (short bool) {
	c.refill(n)
	if n.askDue && n.budget.spend(wire.PingSize) {
		n.askDue, n.askedAt = false, c.now
		n.ask = c.sendPing(n, c.config.MaxTTL)
		n.quota = n.fullQuota(&c.config)
	}
	if n.probeDue && n.budget.spend(wire.PingSize) {
		n.probeDue = false
		c.sendPing(n, 1)
		if !n.Caches {
			n.quota = max(n.quota, c.config.Pongs)
		}
	}
	if n.probeReplyDue {
		c.sendProbeReply(n)
	}
	// While a long liveness reply waits for its bytes, no shorter pong may take them.
	short = !n.probeReplyDue && c.isOwed(n) && c.answer(n)
	if short && !n.inOwed {
		n.inOwed, c.owed = true, append(c.owed, n)
	}
	if n.askDue || n.probeDue || n.probeReplyDue || !short && c.isOwed(n) {
		c.wait(n)
	}
	return short
}

// sendProbeReply sends our own pong even if it names no address that the neighbour can use.
func (c *Cache[L]) sendProbeReply(n *neighbour[L]) {
	pong, _ := c.self(n.link)
	if n.Stack == wire.IPv4Only {
		pong = withoutIPv6(pong)
	}
	if n.budget.spend(pong.Size()) {
		n.probeReplyDue = false
		reply := wire.Header{GUID: n.probe, Type: wire.TypePong, TTL: 1}
		c.outbox = append(c.outbox, Message[L]{To: n.link, Header: reply, Pong: pong, Liveness: true})
	}
}

func (c *Cache[L]) wait(n *neighbour[L]) {
	if !n.inWaiting {
		n.inWaiting, c.waiting = true, append(c.waiting, n)
	}
}

func (c *Cache[L]) isOwed(n *neighbour[L]) bool {
	return n.owed > 0 && c.now-n.pingedAt <= c.config.horizon()
}

// horizon is M × T: how long the answer to a ping may go on.
func (c Config) horizon() time.Duration { return time.Duration(c.MaxTTL) * c.Period }

func (c *Cache[L]) sendPing(n *neighbour[L], ttl uint8) wire.GUID {
	ping := wire.Header{GUID: c.config.NewGUID().Mark(), Type: wire.TypePing, TTL: ttl}
	c.outbox = append(c.outbox, Message[L]{To: n.link, Header: ping, Liveness: ttl == 1})
	return ping.GUID
}

// sendOwed sends one of the pongs that a link is owed, if its budget allows.
func (c *Cache[L]) sendOwed(n *neighbour[L], e *entry[L]) bool {
	pong := e.pong
	if pong.IPv6.IsValid() {
		pong = n.view(pong)
	}
	size := pong.Size()
	if n.budget.forPongs() < float64(size) {
		return false
	}
	n.budget.spend(size)
	n.room -= size
	if n.owed, n.told = max(min(n.owed-1, n.room/size), 0), append(n.told, e.keys[0]); e.keys[1] != e.keys[0] {
		n.told = append(n.told, e.keys[1])
	}
	m := Message[L]{To: n.link, Header: n.reply, Pong: pong, Cached: e.cached}
	if m.Header.Hops = e.hops; e.cached {
		m.Age = c.now - e.arrived
	} else if !n.Caches {
		m.Header.Hops = min(e.hops, c.config.MaxTTL) // old clients frown on more
	}
	c.outbox = append(c.outbox, m)
	return true
}
