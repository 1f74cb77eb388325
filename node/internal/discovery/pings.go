package discovery

import (
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/wire"
)

// How long a visitor stays after its ping, for pongs that are still on their way to us.
const visitTime = time.Second

// pingScheme is what differs between a servent that caches pongs and one that floods pings.
type pingScheme interface {
	join(now time.Time, p *Peer)
	leave(p *Peer)
	locate(p *Peer, host wire.Pong)
	ping(read *link.Read, from *Peer, m wire.Message) link.Drop
	pong(read *link.Read, from *Peer, m wire.Message, pong wire.Pong) link.Drop
	probe(now time.Time, p *Peer)
	want(now time.Time)
	expire(now time.Time)
	routes() int
	stop()
}

// Ping takes a ping. An error closes the link.
func (p *Peer) Ping(read *link.Read, m wire.Message) (link.Drop, error) {
	if !p.pinged {
		if p.pinged = true; p.member.IsOwnGreeting(m.Header()) {
			return link.Handled, link.Self
		}
		if p.Visitor {
			p.Conn().SetReadDeadline(read.Now.Add(visitTime))
		}
	}
	return p.discovery.pings.ping(read, p, m), nil
}

// listedPongs returns a host cache's answer to a 0.4 caller, and nothing on any other link.
func (p *Peer) listedPongs() (pongs []wire.Pong) {
	cache := p.discovery.HostCache
	if cache == nil || p.Dialect != wire.V04 || p.Origin != link.Accepted {
		return nil
	}
	for _, host := range cache.Pick(p.Scope, p.discovery.config.Scheme.Pongs, func(host netip.AddrPort) bool { return host.Addr().Is4() }) {
		pongs = append(pongs, wire.Pong{Addr: host.Addr})
	}
	return pongs
}

// Pong takes a pong. Its steps are apart, so that their frames do not add up on a reader's stack.
func (p *Peer) Pong(read *link.Read, m wire.Message) link.Drop {
	var pong wire.Pong
	own, outcome := p.vet(read.Now, m, &pong)
	if outcome != link.Handled {
		return outcome
	}
	outcome = p.discovery.pings.pong(read, p, m, pong)
	if p.member.Catch(read.Now, p.Choose(pong.Addr, pong.IPv6)); own {
		return link.Handled
	}
	if outcome != link.Handled && !p.Scope.Admits(pong.Addr) {
		return link.DropScope
	}
	return outcome
}

// vet parses m into pong, and reports whether it is the neighbour's own, and whether it may be used.
func (p *Peer) vet(now time.Time, m wire.Message, pong *wire.Pong) (own bool, outcome link.Drop) {
	d := p.discovery
	var err error
	if *pong, err = wire.ParsePong(m.Payload()); p.Visitor {
		if d.HostCache != nil && err == nil && m.Hops() == 0 {
			d.HostCache.Visited(now, p.Remote.Addr(), pong.Addr)
		}
		return false, link.DropFull
	}
	if err != nil {
		return false, link.DropMalformed
	}
	if own = p.member.Ponged(now, m.Header(), *pong); own && !p.TakesHSEP {
		d.horizon.assume(p, *pong)
	}
	if !d.allows(pong.Addr) {
		return own, link.DropBlocked
	}
	if pong.InDHT && p.Scope.Admits(pong.Addr) {
		d.config.DHT.Hear(pong.Addr)
	}
	pong.InDHT = false // a cached pong must suit old neighbours too
	return own, link.Handled
}

func (d *Discovery) allows(host netip.AddrPort) bool { return !d.config.Dialler.Shuns(host) }

// Probe sends a liveness ping.
func (p *Peer) Probe(now time.Time) { p.discovery.pings.probe(now, p) }

// Locate records where the neighbour listens.
func (p *Peer) Locate(host wire.Pong) { p.discovery.pings.locate(p, host) }
