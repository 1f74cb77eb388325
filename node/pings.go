package node

import (
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/bridge"
	"github.com/filbert-p2p/filbert/node/wire"
	"github.com/filbert-p2p/filbert/pongcache"
)

// How long a visitor stays after its ping, for pongs that are still on their way to us.
const visitTime = time.Second

// pingScheme is what differs between a servent that caches pongs and one that floods pings.
type pingScheme interface {
	join(now time.Time, l *link)
	leave(l *link)
	locate(l *link, host wire.Pong)
	ping(r *reader, m wire.Message) dropReason
	pong(r *reader, m wire.Message, pong wire.Pong) dropReason
	probe(now time.Time, l *link)
	want(now time.Time)
	stop()
}

func (r *reader) ping(m wire.Message) (dropReason, error) {
	if !r.pinged {
		if r.pinged = true; r.isOwnGreeting(m.Header()) {
			return handled, closedSelf
		}
		if r.visitor {
			r.socket.SetReadDeadline(r.now.Add(visitTime))
		}
	}
	return r.node.pings.ping(r, m), nil
}

func (r *reader) pong(m wire.Message) dropReason {
	pong, err := wire.ParsePong(m.Payload())
	if err != nil {
		return dropMalformed
	}
	own := r.notePong(r.now, m.Header(), pong)
	if r.node.shuns(pong.Addr) {
		return dropBlocked
	}
	outcome := r.node.pings.pong(r, m, pong)
	if r.catch(pong.Addr); own {
		return handled
	}
	if outcome != handled && !r.scope.Admits(pong.Addr) {
		return dropScope
	}
	return outcome
}

// ownPong returns our pong as it reads on a link, and whether we have a slot for its kind.
func (n *Node) ownPong(l *link) (wire.Pong, bool) {
	files, kilobytes := n.sharedTotals()
	return wire.Pong{Addr: n.namedAddr(l), Files: files, Kilobytes: kilobytes}, n.relays() && n.hasSlotFor(l.role)
}

// cachedPings joins package pongcache to the links.
type cachedPings struct {
	node *Node

	mu    sync.Mutex
	cache *pongcache.Cache[*link]
	timer *time.Timer // set while the cache is busy
}

func newCachedPings(n *Node) *cachedPings {
	return &cachedPings{node: n, cache: pongcache.New(n.started, n.config().pongcache(), n.ownPong)}
}

func (p *cachedPings) join(now time.Time, l *link) {
	about := pongcache.Neighbour{
		Scope: l.scope, Caches: l.caches.Load(), Wanted: l.origin == wanted, Visitor: l.visitor, Leaf: l.role == leafRole,
		AsksWithTTL1: l.handshake != l.dialect,
	}
	p.tellAndFlush(now, func() { p.cache.Join(now, l, about) })
}

func (p *cachedPings) leave(l *link) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cache.Leave(l)
}

func (p *cachedPings) locate(l *link, host wire.Pong) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cache.Locate(l, host)
}

func (p *cachedPings) ping(r *reader, m wire.Message) dropReason {
	var outcome pongcache.Outcome
	p.tell(r.now, r.touch, func() {
		outcome = p.cache.Ping(r.now, r.link, m.Header())
		r.caches.Store(p.cache.Caches(r.link))
	})
	switch outcome {
	case pongcache.Throttled:
		return dropThrottled
	case pongcache.Hit:
		p.node.counters.cacheHits.Add(1)
	case pongcache.Miss:
		p.node.counters.cacheMisses.Add(1)
	}
	return handled
}

func (p *cachedPings) pong(r *reader, m wire.Message, pong wire.Pong) dropReason {
	var cached bool
	p.tell(r.now, r.touch, func() { cached = p.cache.Pong(r.now, r.link, m.Header(), pong) })
	if !cached {
		return dropNoRoute
	}
	return handled
}

func (p *cachedPings) probe(now time.Time, l *link) {
	p.tellAndFlush(now, func() { p.cache.Probe(now, l) })
}

func (p *cachedPings) want(now time.Time) { p.tellAndFlush(now, func() { p.cache.Want(now) }) }

func (p *cachedPings) tick() {
	now := time.Now()
	p.tellAndFlush(now, func() {
		p.timer = nil
		p.cache.Tick(now)
	})
}

func (p *cachedPings) stop() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.timer != nil {
		p.timer.Stop()
	}
}

func (p *cachedPings) tellAndFlush(now time.Time, event func()) {
	var touched []*link
	p.tell(now, func(l *link) { touched = append(touched, l) }, event)
	for _, l := range touched {
		l.flush(now)
	}
}

// tell runs an event on the cache, and queues what comes of it: one run per link and class.
func (p *cachedPings) tell(now time.Time, touch func(*link), event func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	event()
	for out := p.cache.Outbox(); len(out) > 0; {
		first, count := out[0], 1
		for count < len(out) && out[count].To == first.To && first.Header.Type == wire.TypePong && classOf(out[count]) == flowctl.Pong && !first.Liveness {
			count++
		}
		data := make([]byte, 0, count*wire.PongSize)
		for _, m := range out[:count] {
			if m.Header.Type == wire.TypePing {
				m.Header.TTL = min(m.Header.TTL, bridge.MaxTTL(m.To.dialect))
				m.To.notePing(now, m.Header)
			} else if m.Cached {
				p.node.counters.pongAge.observe(m.Age, 1)
			}
			data = m.Append(data)
		}
		first.To.send(now, classOf(first), data, count)
		touch(first.To)
		out = out[count:]
	}
	if p.timer == nil && p.cache.Busy() {
		p.timer = time.AfterFunc(pongcache.TickInterval, p.tick)
	}
}

func classOf(m pongcache.Message[*link]) flowctl.Class {
	switch {
	case m.Liveness:
		return flowctl.Control
	case m.Header.Type == wire.TypePing:
		return flowctl.Ping
	default:
		return flowctl.Pong
	}
}
