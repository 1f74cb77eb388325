package relay

import (
	"time"

	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/relay/bridge"
	"github.com/filbert-p2p/filbert/node/internal/relay/route"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Real neighbours hang up on a larger hit.
const maxHitPayload = 16 << 10

// Hit sends a hit back the way that its query came.
func (p *Peer) Hit(read *link.Read, m wire.Message) link.Drop {
	r := p.relay
	hit, err := wire.OutlineHit(m.Payload())
	switch {
	case err != nil:
		return link.DropMalformed
	case len(m.Payload()) > maxHitPayload:
		return link.DropTooLarge
	case m.Hops() >= route.MaxHops:
		return link.DropTTL
	case r.config.Shuns(hit.Addr):
		return link.DropBlocked
	}
	to, query, outcome := r.routes.followHit(p, m, hit)
	if outcome != link.Handled {
		return outcome
	}
	if p.named.Catch(read.Now, hit.Addr); to == nil {
		return r.config.Local.Found(p.Link, m)
	}
	if !p.Scope.Admits(hit.Addr) || !to.Scope.Admits(hit.Addr) {
		bridge.HideAddr(m)
	}
	query.PassBack(m)
	to.SendHits(read.Now, bridge.AppendHit(nil, m, hit.Plain, p.Dialect, to.Dialect), query.ReplyBytes)
	read.Touch(to.Link)
	return link.Handled
}

// Answer sends hits of our own, which hold so many results, to the link that brought their query.
func (r *Relay) Answer(now time.Time, to *link.Link, hits []byte, results int) {
	to.SendHits(now, hits, r.routes.countAnswer(wire.Message(hits).GUID(), len(hits), results))
	to.Flush(now)
}

// Push sends a push toward the servent that it names, the way that servent's hit came.
func (p *Peer) Push(read *link.Read, m wire.Message) link.Drop {
	r := p.relay
	push, err := wire.ParsePush(m.Payload())
	switch {
	case err != nil:
		return link.DropMalformed
	case len(m.Payload()) > route.MaxRelayed:
		return link.DropTooLarge
	case m.Hops() >= route.MaxHops:
		return link.DropTTL
	case !p.Scope.Admits(push.Addr):
		return link.DropScope
	case r.config.Shuns(push.Addr):
		return link.DropBlocked
	case !p.mayPush(read.Now):
		return link.DropRateLimit
	}
	to, hit, outcome := r.routes.followPush(p, m.GUID(), push.Servent)
	switch {
	case outcome != link.Handled:
		return outcome
	case to == nil:
		return r.config.Local.Pushed(push)
	case !to.Scope.Admits(push.Addr):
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
