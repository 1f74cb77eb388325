package discovery

import (
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/discovery/hostcache"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/relay/bridge"
	"github.com/filbert-p2p/filbert/node/internal/relay/route"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// broadcastPings is the classic scheme, the baseline of every comparison: a ping is answered and
// flooded, once per GUID, and each pong is routed back. Nothing is cached or capped, and a full
// host answers like any other.
type broadcastPings struct {
	discovery *Discovery

	mu    task.Mutex
	table *route.Table
	peers map[route.LinkID]*Peer
}

func newBroadcastPings(now time.Time, d *Discovery) *broadcastPings {
	return &broadcastPings{discovery: d, table: route.NewTable(now, route.UsualLimit, route.Lifetime), peers: map[route.LinkID]*Peer{}}
}

func (b *broadcastPings) locked(do func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	do()
}

func (*broadcastPings) locate(*Peer, wire.Pong) {}
func (*broadcastPings) stop()                   {}

func (b *broadcastPings) expire(now time.Time) { b.locked(func() { b.table.Expire(now) }) }

func (b *broadcastPings) routes() (count int) {
	b.locked(func() { count = b.table.Len() })
	return count
}

func (b *broadcastPings) join(now time.Time, p *Peer) {
	if !p.Visitor {
		b.locked(func() { b.peers[route.LinkID(p.ID)] = p })
		b.originate(now, b.discovery.config.Scheme.MaxTTL, p)
	}
}

func (b *broadcastPings) leave(p *Peer) {
	b.locked(func() {
		delete(b.peers, route.LinkID(p.ID))
		b.table.Close(route.LinkID(p.ID))
	})
}

func (b *broadcastPings) probe(now time.Time, p *Peer) { b.originate(now, 1, p) }

func (b *broadcastPings) want(now time.Time) {
	b.originate(now, b.discovery.config.Scheme.MaxTTL, b.discovery.peers.All()...)
}

func (b *broadcastPings) originate(now time.Time, ttl uint8, peers ...*Peer) {
	header, class := wire.Header{GUID: wire.NewGUID().Unmark(), Type: wire.TypePing, TTL: ttl}, flowctl.Ping
	if ttl == 1 {
		class = flowctl.Control
	}
	b.remember(header, route.Own)
	ping := header.Append(nil, nil)
	for _, p := range peers {
		p.member.Pinging(now, header)
		p.Send(now, class, bridge.AppendFixed(nil, ping, p.Dialect), 1)
		p.Flush(now)
	}
}

// remember reports whether the ping is new.
func (b *broadcastPings) remember(ping wire.Header, from route.LinkID) (isNew bool) {
	b.locked(func() {
		key := b.table.Key(ping.GUID)
		if isNew = b.table.Find(key) == nil; isNew {
			b.table.Add(key, route.Route{Link: from, Hops: ping.Hops})
		}
	})
	return isNew
}

func (b *broadcastPings) ping(read *link.Read, from *Peer, m wire.Message) link.Drop {
	switch {
	case len(m.Payload()) > route.MaxRelayed:
		return link.DropTooLarge
	case !route.TrimReach(m):
		return link.DropTTL
	case !b.remember(m.Header(), route.LinkID(from.ID)):
		return link.DropDuplicate
	}
	own, _ := from.ownPong()
	reply, class := wire.Header{GUID: m.GUID(), Type: wire.TypePong, TTL: m.Hops() + 1}, flowctl.Pong
	if m.TTL() == 1 && m.Hops() == 0 {
		class = flowctl.Control
	}
	from.Send(read.Now, class, reply.Append(nil, own.Append(nil)), 1)
	if m.Hops() == 0 && (m.TTL() > 1 || from.Visitor) {
		from.tellListed(read.Now, m.GUID())
	}
	read.Touch(from.Link)
	if m.TTL() == 1 || from.Visitor || !b.discovery.config.Hub {
		return link.Handled
	}
	m.SetTravel(m.TTL()-1, m.Hops()+1)
	byDialect := [...][]byte{wire.V04: bridge.AppendFixed(nil, m, wire.V04), wire.V06: bridge.AppendFixed(nil, m, wire.V06)}
	for _, p := range b.discovery.peers.All() {
		if p != from {
			p.Send(read.Now, flowctl.Ping, byDialect[p.Dialect], 1)
			read.Touch(p.Link)
		}
	}
	return link.Handled
}

// tellListed sends a host cache's hosts as if they had answered from one hop away.
func (p *Peer) tellListed(now time.Time, ping wire.GUID) {
	listed := p.listedPongs()
	for _, pong := range listed {
		p.Send(now, flowctl.Pong, wire.Header{GUID: ping, Type: wire.TypePong, TTL: 1, Hops: 1}.Append(nil, pong.Append(nil)), 1)
	}
	if len(listed) > 0 {
		p.discovery.HostCache.Answered(hostcache.ByPongs)
	}
}

func (b *broadcastPings) pong(read *link.Read, from *Peer, m wire.Message, pong wire.Pong) link.Drop {
	var ping route.Route
	var to *Peer
	var ours bool
	b.locked(func() {
		if found := b.table.Find(b.table.Key(m.GUID())); found != nil {
			ping, to, ours = *found, b.peers[found.Link], found.Link == route.Own
		}
	})
	switch {
	case ours:
		return link.Handled
	case to == nil || to == from:
		return link.DropNoRoute
	case len(m.Payload()) > route.MaxRelayed:
		return link.DropTooLarge
	case m.Hops() >= route.MaxHops:
		return link.DropTTL
	}
	m, fits := bridge.FitAddrs(m, pong.Addr, pong.IPv6, to.Stack, func(host netip.AddrPort) bool {
		return from.Scope.Admits(host) && to.Scope.Admits(host) && to.Stack.Has(host.Addr()) && b.discovery.allows(host)
	})
	if !fits {
		return link.DropScope
	}
	ping.PassBack(m)
	to.Send(read.Now, flowctl.Pong, bridge.AppendFixed(nil, m, to.Dialect), 1)
	read.Touch(to.Link)
	return link.Handled
}
