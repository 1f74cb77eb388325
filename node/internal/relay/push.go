package relay

import (
	"net/netip"
	"time"

	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/relay/bridge"
	"github.com/filbert-p2p/filbert/node/internal/relay/route"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Push sends a push toward the servent that it names, the way that servent's hit came.
func (p *Peer) Push(read *link.Read, m wire.Message) link.Drop {
	r := p.relay
	push, err := wire.ParsePush(m.Payload())
	first, second := wire.Narrow(push.Addr, push.IPv6, p.mayName)
	switch {
	case err != nil:
		return link.DropMalformed
	case len(m.Payload()) > route.MaxRelayed:
		return link.DropTooLarge
	case m.Hops() >= route.MaxHops:
		return link.DropTTL
	case !p.Scope.Admits(push.Addr) && !first.IsValid():
		return link.DropScope
	case r.config.Shuns(push.Addr):
		return link.DropBlocked
	case !p.mayPush(read.Now):
		return link.DropRateLimit
	}
	to, hit, outcome := r.routes.followPush(&r.config, p, m.GUID(), push.Servent)
	switch {
	case outcome != link.Handled:
		return outcome
	case to == nil:
		push.Addr, push.IPv6 = p.Choose(first, second), netip.Addr{}
		return r.config.Local.Pushed(push)
	}
	m, fits := bridge.FitAddrs(m, push.Addr, push.IPv6, to.Stack, func(host netip.AddrPort) bool { return p.mayName(host) && to.Scope.Admits(host) })
	if !fits {
		return link.DropScope
	}
	hit.PassBack(m)
	to.Send(read.Now, flowctl.Push, bridge.AppendFixed(nil, m, to.Dialect), 1)
	read.Touch(to.Link)
	return link.Handled
}

// mayPush holds pushes to a rate, since they outrank hits and a flood of them would displace those.
func (p *Peer) mayPush(now time.Time) bool {
	limit := int(p.relay.pushRate.Load())
	if limit == 0 || p.Trusted {
		return true
	}
	if p.pushPace == nil || p.pushPace.Limit() != rate.Limit(limit) {
		p.pushPace = rate.NewLimiter(rate.Limit(limit), 2*limit)
	}
	return p.pushPace.AllowN(now, 1)
}

// SendPush sends a push of our own.
func SendPush(now time.Time, via *link.Link, push wire.Push) {
	header := wire.Header{GUID: wire.NewGUID(), Type: wire.TypePush, TTL: min(route.MaxReach, bridge.MaxTTL(via.Dialect))}
	via.Send(now, flowctl.Push, header.Append(nil, push.Append(nil)), 1)
	via.Flush(now)
}
