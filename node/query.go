package node

import (
	"math"

	"github.com/filbert-p2p/filbert/node/internal/route"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxReach = 7  // TTL plus hops is trimmed to this
	maxHops  = 14 // and above this the message is dropped
	// Real neighbours hang up on larger payloads.
	maxQueryPayload = 1 << 10
	maxHitPayload   = 16 << 10
	keysAtOnce      = 32
)

// queries routes the queries that buf starts with, and returns their length.
// The whole run costs one lock and one call on the rate limit.
func (r *reader) queries(buf []byte) int {
	n := r.node
	fresh, again, length := r.admitQueries(buf)
	if len(fresh) > 0 {
		if n.relays() {
			n.fanout.add(r.link, audience{hubs: r.role != leafRole, leaves: true}, fresh)
		}
		n.offer(r.now, r.link, fresh)
		n.monitor.see(r.now, r.link, fresh)
	}
	if len(again) > 0 {
		n.fanout.add(r.link, audience{hubs: true}, again)
	}
	if r.role == leafRole {
		for m := range wire.Messages(fresh) {
			r.spreadForLeaf(m)
		}
	}
	return length
}

// admitQueries records the routes, and moves the queries that pass to the front of buf.
// It returns apart those that came before as a probe, and have been answered.
func (r *reader) admitQueries(buf []byte) (fresh, again []byte, length int) {
	routes := &r.node.routes
	allowed, admitted := r.limits.Queries(r.now), 0
	if r.trusted {
		allowed = math.MaxInt
	} else {
		defer func() { r.limits.Accepted(r.now, admitted) }()
	}
	if r.role == leafRole {
		allowed = min(allowed, maxSpreading-int(r.spreading.Load()))
	}
	routes.mu.Lock()
	defer routes.mu.Unlock()
	fresh = buf[:0]
	var space [keysAtOnce]route.Key
	for {
		keys := space[:0]
		for m := range wire.Messages(buf[length:]) {
			if m.Type() != wire.TypeQuery || len(keys) == cap(keys) {
				break
			}
			keys = append(keys, routes.queries.Key(m.GUID()))
		}
		if len(keys) == 0 {
			return fresh, again, length
		}
		routes.queries.Warm(r.id, keys)
		for _, key := range keys {
			m, _ := wire.Next(buf[length:])
			outcome, probed := r.admitQuery(m, key, admitted < allowed)
			if r.count(m, outcome); outcome == handled && probed {
				again, admitted = append(again, m...), admitted+1
			} else if outcome == handled {
				fresh, admitted = append(fresh, m...), admitted+1
			}
			length += len(m)
		}
	}
}

func (r *reader) admitQuery(m wire.Message, key route.Key, withinRate bool) (outcome dropReason, probed bool) {
	switch {
	case wire.CheckQuery(m.Payload()) != nil:
		return dropMalformed, false
	case len(m.Payload()) > maxQueryPayload:
		return dropTooLarge, false
	case !trimReach(m):
		return dropTTL, false
	}
	table := r.node.routes.queries
	seen := table.Find(key)
	probed = seen != nil && seen.TTL == 1 && m.TTL() > 1 && r.dialect == wire.V06 && r.role != leafRole && r.node.relays()
	switch {
	case seen != nil && !probed:
		return dropDuplicate, false
	case !withinRate:
		// Not recorded, or a flooder could keep a query from arriving by any other way.
		return dropRateLimit, false
	case probed:
		seen.TTL = m.TTL()
	default:
		table.Add(key, route.Route{Link: r.id, TTL: m.TTL(), Hops: m.Hops()})
	}
	return handled, probed
}

// trimReach lowers the TTL of a message that floods, and reports whether it is fit to handle.
func trimReach(m wire.Message) bool {
	ttl, hops := int(m.TTL()), int(m.Hops())
	if ttl == 0 || ttl+hops > maxHops {
		return false
	}
	m.SetTravel(uint8(max(min(ttl, maxReach-hops), 1)), m.Hops())
	return true
}
