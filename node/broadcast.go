package node

import (
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/bridge"
	"github.com/filbert-p2p/filbert/node/wire"
)

// broadcastPings is the classic scheme, the baseline of every comparison: a ping is answered and
// flooded, once per GUID, and each pong is routed back. Nothing is cached or capped, and a full
// host answers like any other.
type broadcastPings struct{ node *Node }

func (broadcastPings) leave(*link)             {}
func (broadcastPings) locate(*link, wire.Pong) {}
func (broadcastPings) stop()                   {}

func (p broadcastPings) join(now time.Time, l *link) {
	if !l.visitor {
		p.originate(now, uint8(p.node.config().PingTTL), l)
	}
}

func (p broadcastPings) probe(now time.Time, l *link) { p.originate(now, 1, l) }

func (p broadcastPings) want(now time.Time) {
	p.originate(now, uint8(p.node.config().PingTTL), p.node.links.snapshot().all...)
}

func (p broadcastPings) originate(now time.Time, ttl uint8, links ...*link) {
	header, class := wire.Header{GUID: wire.NewGUID().Unmark(), Type: wire.TypePing, TTL: ttl}, flowctl.Ping
	if ttl == 1 {
		class = flowctl.Control
	}
	p.node.routes.rememberPing(header, ownRoute)
	ping := header.Append(nil, nil)
	for _, l := range links {
		l.notePing(now, header)
		l.send(now, class, bridge.AppendFixed(nil, ping, l.dialect), 1)
		l.flush(now)
	}
}

func (p broadcastPings) ping(r *reader, m wire.Message) dropReason {
	switch {
	case len(m.Payload()) > maxQueryPayload:
		return dropTooLarge
	case !trimReach(m):
		return dropTTL
	case !p.node.routes.rememberPing(m.Header(), r.id):
		return dropDuplicate
	}
	own, _ := p.node.ownPong(r.link)
	reply, class := wire.Header{GUID: m.GUID(), Type: wire.TypePong, TTL: m.Hops() + 1}, flowctl.Pong
	if m.TTL() == 1 && m.Hops() == 0 {
		class = flowctl.Control
	}
	r.send(r.now, class, reply.Append(nil, own.Append(nil)), 1)
	r.touch(r.link)
	if m.TTL() == 1 || r.visitor || !p.node.relays() {
		return handled
	}
	m.SetTravel(m.TTL()-1, m.Hops()+1)
	for form, links := range p.node.links.snapshot().byForm {
		data := bridge.AppendFixed(nil, m, form.dialect)
		for _, l := range links {
			if l != r.link {
				l.send(r.now, flowctl.Ping, data, 1)
				r.touch(l)
			}
		}
	}
	return handled
}

func (p broadcastPings) pong(r *reader, m wire.Message, pong wire.Pong) dropReason {
	to, ping, known := p.node.routes.followPong(m.GUID())
	switch {
	case known && ping.Link == ownRoute:
		return handled
	case to == nil || to == r.link:
		return dropNoRoute
	case len(m.Payload()) > maxQueryPayload:
		return dropTooLarge
	case m.Hops() >= maxHops:
		return dropTTL
	case !r.scope.Admits(pong.Addr) || !to.scope.Admits(pong.Addr):
		return dropScope
	}
	passBack(m, ping)
	to.send(r.now, flowctl.Pong, bridge.AppendFixed(nil, m, to.dialect), 1)
	r.touch(to)
	return handled
}
