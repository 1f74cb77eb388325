package node

import (
	"net/netip"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/route"
	"github.com/filbert-p2p/filbert/node/wire"
)

// The hits relayed for one query: tens of thousands of results.
const maxReplyBytes = 4 << 20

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
	}
	to, query, outcome := r.node.routes.followHit(r.link, m, hit.Servent)
	if outcome != notDropped {
		return outcome
	}
	r.catch(hit.Addr)
	// An address that means one host here and another there, or none, must not cross.
	if r.scope.Admits(hit.Addr) != to.scope.Admits(hit.Addr) {
		wire.HideHitAddr(m.Payload())
	}
	passBack(m, query)
	to.sendHits(r.now, to.dialect.AppendHit(nil, m, hit.Plain), query.ReplyBytes)
	r.touch(to)
	return notDropped
}

// followHit also records the way back to the hit's servent, for pushes.
func (r *routes) followHit(from *link, m wire.Message, servent wire.GUID) (*link, route.Route, dropReason) {
	r.mu.Lock()
	defer r.mu.Unlock()
	query := r.queries.Find(r.queries.Key(m.GUID()))
	if query == nil {
		return nil, route.Route{}, dropNoRoute
	}
	to := r.links[query.Link]
	switch {
	case to == nil || to == from:
		return nil, *query, dropNoRoute
	case query.ReplyBytes >= maxReplyBytes:
		return nil, *query, dropReplyLimit
	}
	query.ReplyBytes += uint32(len(m))
	// A route that works is not taken over: anyone can put any id in a hit.
	key := r.servents.Key(servent)
	if known := r.servents.Find(key); known == nil {
		r.servents.Add(key, route.Route{Link: from.id, Hops: m.Hops()})
	} else if known.Link == from.id || r.links[known.Link] == nil {
		*known = route.Route{Link: from.id, Hops: m.Hops(), Renewed: true}
	}
	return to, *query, notDropped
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
	}
	to, hit, outcome := r.node.routes.followPush(r.link, m.GUID(), push.Servent)
	switch {
	case outcome != notDropped:
		return outcome
	case !to.scope.Admits(push.Addr):
		return dropScope
	}
	passBack(m, hit)
	to.send(r.now, flowctl.Push, to.dialect.AppendFixed(nil, m), 1)
	r.touch(to)
	return notDropped
}

func (r *routes) followPush(from *link, guid, servent wire.GUID) (*link, route.Route, dropReason) {
	r.mu.Lock()
	defer r.mu.Unlock()
	key := r.pushes.Key(guid)
	if r.pushes.Find(key) != nil {
		return nil, route.Route{}, dropDuplicate
	}
	hit := r.servents.Find(r.servents.Key(servent))
	if hit == nil || hit.Link == from.id || r.links[hit.Link] == nil {
		return nil, route.Route{}, dropNoRoute
	}
	r.pushes.Add(key, route.Route{Link: from.id})
	return r.links[hit.Link], *hit, notDropped
}

// passBack counts a hop, and leaves the TTL enough for the way home and one to spare:
// old clients set it too low, and LimeWire does not relay a reply that arrives with 1.
func passBack(m wire.Message, way route.Route) {
	m.SetTravel(max(max(m.TTL(), 1)-1, way.Hops+2), m.Hops()+1)
}

// catch gives a host that the neighbour named to the host catcher.
func (r *reader) catch(host netip.AddrPort) {
	if r.now.Sub(r.catchSince) >= tickInterval {
		r.catchSince, r.caught = r.now, 0
	}
	if r.caught < catchRate && r.scope.Admits(host) && host != r.node.ownAddr(r.local.Addr()) {
		if r.caught++; r.node.hosts.Heard(r.now, host) {
			r.node.dialler.wake()
		}
	}
}
