package node

import (
	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/bridge"
	"github.com/filbert-p2p/filbert/node/internal/route"
	"github.com/filbert-p2p/filbert/node/wire"
)

// hit sends a hit back the way that its query came.
func (r *reader) hit(m wire.Message) dropReason {
	hit, err := wire.OutlineHit(m.Payload())
	switch {
	case err != nil:
		return dropMalformed
	case len(m.Payload()) > maxHitPayload:
		return dropTooLarge
	case m.Hops() >= maxHops:
		return dropTTL
	case r.node.shuns(hit.Addr):
		return dropBlocked
	}
	to, query, outcome := r.node.routes.followHit(r.link, m, hit)
	if outcome != handled {
		return outcome
	}
	if r.catch(hit.Addr); to == nil {
		return r.takeOwnHit(m)
	}
	if !r.scope.Admits(hit.Addr) || !to.scope.Admits(hit.Addr) {
		bridge.HideAddr(m)
	}
	passBack(m, query)
	to.sendHits(r.now, bridge.AppendHit(nil, m, hit.Plain, r.dialect, to.dialect), query.ReplyBytes)
	r.touch(to)
	return handled
}

// push sends a push toward the servent that it names, the way that servent's hit came.
func (r *reader) push(m wire.Message) dropReason {
	push, err := wire.ParsePush(m.Payload())
	switch {
	case err != nil:
		return dropMalformed
	case len(m.Payload()) > maxQueryPayload:
		return dropTooLarge
	case m.Hops() >= maxHops:
		return dropTTL
	case !r.scope.Admits(push.Addr):
		return dropScope
	case r.node.shuns(push.Addr):
		return dropBlocked
	case !r.mayPush():
		return dropRateLimit
	}
	to, hit, outcome := r.node.routes.followPush(r.link, m.GUID(), push.Servent)
	switch {
	case outcome != handled:
		return outcome
	case to == nil:
		return r.node.dialBack(push)
	case !to.scope.Admits(push.Addr):
		return dropScope
	}
	passBack(m, hit)
	to.send(r.now, flowctl.Push, bridge.AppendFixed(nil, m, to.dialect), 1)
	r.touch(to)
	return handled
}

// mayPush holds pushes to a rate, since they outrank hits and a flood of them would displace those.
func (r *reader) mayPush() bool {
	limit := r.node.config().QueryRate
	if limit == 0 || r.trusted {
		return true
	}
	if r.pushPace == nil || r.pushPace.Limit() != rate.Limit(limit) {
		r.pushPace = rate.NewLimiter(rate.Limit(limit), 2*limit)
	}
	return r.pushPace.AllowN(r.now, 1)
}

// passBack counts a hop, and leaves the TTL enough for the way home and one to spare:
// old clients set it too low, and LimeWire does not relay a reply that arrives with 1.
func passBack(m wire.Message, way route.Route) {
	m.SetTravel(max(max(m.TTL(), 1)-1, way.Hops+2), m.Hops()+1)
}
