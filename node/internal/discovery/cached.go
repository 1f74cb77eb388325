package discovery

import (
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/discovery/hostcache"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/relay/bridge"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
	"github.com/filbert-p2p/filbert/pongcache"
)

// Counters is how the pong cache has fared.
type Counters struct {
	Hits, Misses atomic.Uint64
	PongAge      link.Histogram
}

// cachedPings joins package pongcache to the links.
type cachedPings struct {
	counters *Counters

	mu      task.Mutex
	cache   *pongcache.Cache[*Peer]
	timer   *time.Timer // set while the cache is busy
	stopped bool
}

func newCachedPings(now time.Time, d *Discovery) *cachedPings {
	return &cachedPings{counters: &d.Counters, cache: pongcache.New(now, d.config.Scheme, (*Peer).ownPong)}
}

func (*cachedPings) expire(time.Time) {}
func (*cachedPings) routes() int      { return 0 }

func (c *cachedPings) join(now time.Time, p *Peer) {
	about := pongcache.Neighbour{
		Scope: p.Scope, Stack: p.Stack, Caches: p.Caches.Load(), Wanted: p.Origin == link.Wanted, Visitor: p.Visitor, Leaf: p.Role == link.Leaf,
		AsksWithTTL1: p.Handshake != p.Dialect,
	}
	c.tellAndFlush(now, func() { c.cache.Join(now, p, about) })
}

func (c *cachedPings) leave(p *Peer) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.cache.Leave(p)
}

func (c *cachedPings) locate(p *Peer, host wire.Pong) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.cache.Locate(p, host)
}

func (c *cachedPings) ping(read *link.Read, from *Peer, m wire.Message) link.Drop {
	var outcome pongcache.Outcome
	listed := from.listedPongs()
	c.tell(read.Now, read.Touch, func() {
		outcome = c.cache.PingWithHosts(read.Now, from, m.Header(), listed)
		from.Caches.Store(c.cache.Caches(from))
	})
	switch outcome {
	case pongcache.Throttled:
		return link.DropThrottled
	case pongcache.Hit:
		if c.counters.Hits.Add(1); len(listed) > 0 {
			from.discovery.HostCache.Answered(hostcache.ByPongs)
		}
	case pongcache.Miss:
		c.counters.Misses.Add(1)
	}
	return link.Handled
}

func (c *cachedPings) pong(read *link.Read, from *Peer, m wire.Message, pong wire.Pong) link.Drop {
	pong.Addr, pong.IPv6 = wire.Narrow(pong.Addr, pong.IPv6, from.discovery.allows)
	var cached bool
	c.tell(read.Now, read.Touch, func() { cached = c.cache.Pong(read.Now, from, m.Header(), pong) })
	if !cached {
		return link.DropNoRoute
	}
	return link.Handled
}

func (c *cachedPings) probe(now time.Time, p *Peer) {
	c.tellAndFlush(now, func() { c.cache.Probe(now, p) })
}

func (c *cachedPings) want(now time.Time) { c.tellAndFlush(now, func() { c.cache.Want(now) }) }

func (c *cachedPings) tick() {
	now := time.Now()
	c.tellAndFlush(now, func() {
		c.timer = nil
		c.cache.Tick(now)
	})
}

func (c *cachedPings) stop() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.stopped = true; c.timer != nil {
		c.timer.Stop()
	}
}

func (c *cachedPings) tellAndFlush(now time.Time, event func()) {
	var touched []*link.Link
	c.tell(now, func(l *link.Link) { touched = append(touched, l) }, event)
	for _, l := range touched {
		l.Flush(now)
	}
}

// tell runs an event on the cache, and queues what comes of it.
func (c *cachedPings) tell(now time.Time, touch func(*link.Link), event func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	event()
	c.post(now, touch)
}

// post queues one run per link and class. Its frame must not lie under the event's: a reader's stack would double.
func (c *cachedPings) post(now time.Time, touch func(*link.Link)) {
	for out := c.cache.Outbox(); len(out) > 0; {
		first, count := out[0], 1
		for count < len(out) && out[count].To == first.To && first.Header.Type == wire.TypePong && classOf(out[count]) == flowctl.Pong && !first.Liveness {
			count++
		}
		data := make([]byte, 0, count*wire.PongSize)
		for _, m := range out[:count] {
			if m.Header.Type == wire.TypePing {
				m.Header.TTL = min(m.Header.TTL, bridge.MaxTTL(m.To.Dialect))
				m.To.member.Pinging(now, m.Header)
			} else if m.Cached {
				c.counters.PongAge.Observe(m.Age, 1)
			}
			data = m.Append(data)
		}
		first.To.Send(now, classOf(first), data, count)
		touch(first.To.Link)
		out = out[count:]
	}
	if c.timer == nil && !c.stopped && c.cache.Busy() {
		c.timer = time.AfterFunc(pongcache.TickInterval, c.tick)
	}
}

func classOf(m pongcache.Message[*Peer]) flowctl.Class {
	switch {
	case m.Liveness:
		return flowctl.Control
	case m.Header.Type == wire.TypePing:
		return flowctl.Ping
	default:
		return flowctl.Pong
	}
}
