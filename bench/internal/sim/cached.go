package sim

import (
	"github.com/filbert-p2p/filbert/bench/internal/topology"
	"github.com/filbert-p2p/filbert/node/wire"
	"github.com/filbert-p2p/filbert/pongcache"
)

func (n *network) join(s *servent, out topology.Arc) {
	s.cache.Join(n.clock(), out, pongcache.Neighbour{Scope: wire.Loopback})
	if other := n.arcs[out].to; other != nil {
		s.cache.Locate(out, wire.Pong{Addr: other.addr})
	}
	n.drain(s)
}

func (n *network) tellCache(s *servent, m message) {
	if m.header.Type == wire.TypePing {
		s.cache.Ping(n.clock(), m.arc.Back(), m.header)
	} else {
		s.cache.Pong(n.clock(), m.arc.Back(), m.header, m.pong)
	}
	n.drain(s)
}

func (n *network) tick(s *servent) {
	s.ticking = false
	s.cache.Tick(n.clock())
	n.drain(s)
}

func (n *network) drain(s *servent) {
	for _, out := range s.cache.Outbox() {
		m := message{arc: out.To, weight: 1, header: out.Header, cached: out.Cached, pong: out.Pong}
		n.noteBurst(m)
		n.send(m)
	}
	if !s.ticking && s.cache.Busy() {
		due := n.after(pongcache.TickInterval)
		s.ticking, due.ticks = true, append(due.ticks, s)
	}
}
