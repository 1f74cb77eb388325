package node

import (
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
	case r.node.shuns(hit.Addr):
		return dropBlocked
	}
	to, query, outcome := r.node.routes.followHit(r.link, m, hit)
	if outcome != notDropped {
		return outcome
	}
	if r.catch(hit.Addr); to == nil {
		return r.ownHit(m)
	}
	if !r.scope.Admits(hit.Addr) || !to.scope.Admits(hit.Addr) {
		wire.HideHitAddr(m.Payload())
	}
	passBack(m, query)
	to.sendHits(r.now, to.dialect.AppendHit(nil, m, hit.Plain), query.ReplyBytes)
	r.touch(to)
	return notDropped
}

// followHit also records the way back to the hit's servent, for pushes.
// It returns no link for a hit that answers a search of our own.
func (r *routes) followHit(from *link, m wire.Message, hit wire.HitOutline) (*link, route.Route, dropReason) {
	r.mu.Lock()
	defer r.mu.Unlock()
	query := r.queries.Find(r.queries.Key(m.GUID()))
	if query == nil {
		return nil, route.Route{}, dropNoRoute
	}
	to := r.links[query.Link]
	switch {
	case query.Link != ownRoute && (to == nil || to == from || !from.node.relays()):
		return nil, *query, dropNoRoute
	case query.ReplyBytes >= maxReplyBytes:
		return nil, *query, dropReplyLimit
	}
	query.CountReply(len(m), hit.Results)
	// A route that works is not taken over: anyone can put any id in a hit.
	key := r.servents.Key(hit.Servent)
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
	case r.node.shuns(push.Addr):
		return dropBlocked
	}
	to, hit, outcome := r.node.routes.followPush(r.link, m.GUID(), push.Servent)
	switch {
	case outcome != notDropped:
		return outcome
	case to == nil:
		return r.node.dialBack(r.now, push)
	case !to.scope.Admits(push.Addr):
		return dropScope
	}
	passBack(m, hit)
	to.send(r.now, flowctl.Push, to.dialect.AppendFixed(nil, m), 1)
	r.touch(to)
	return notDropped
}

// followPush returns no link for a push that names us.
func (r *routes) followPush(from *link, guid, servent wire.GUID) (*link, route.Route, dropReason) {
	r.mu.Lock()
	defer r.mu.Unlock()
	key := r.pushes.Key(guid)
	if r.pushes.Find(key) != nil {
		return nil, route.Route{}, dropDuplicate
	}
	var way route.Route
	if servent != from.node.servent {
		hit := r.servents.Find(r.servents.Key(servent))
		if hit == nil || hit.Link == from.id || r.links[hit.Link] == nil || !from.node.relays() {
			return nil, way, dropNoRoute
		}
		way = *hit
	}
	r.pushes.Add(key, route.Route{Link: from.id})
	return r.links[way.Link], way, notDropped
}

// passBack counts a hop, and leaves the TTL enough for the way home and one to spare:
// old clients set it too low, and LimeWire does not relay a reply that arrives with 1.
func passBack(m wire.Message, way route.Route) {
	m.SetTravel(max(max(m.TTL(), 1)-1, way.Hops+2), m.Hops()+1)
}
