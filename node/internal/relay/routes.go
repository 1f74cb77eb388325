package relay

import (
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/relay/route"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// A link may hold a quarter of a table: ten minutes of queries at the default rate limit.
	maxQueryRoutes = 512 << 10
	// The hits relayed for one query: tens of thousands of results.
	maxReplyBytes = 4 << 20
)

// routes is where replies go. Only admit, which is hot, takes its lock outside this file.
type routes struct {
	mu       task.Mutex
	peers    map[route.LinkID]*Peer
	queries  *route.Table // by message GUID, for hits
	servents *route.Table // by servent id, for pushes
	pushes   *route.Table // by message GUID, to drop repeats
}

func (r *routes) init(now time.Time) {
	r.peers = map[route.LinkID]*Peer{}
	r.queries = route.NewTable(now, maxQueryRoutes, route.Lifetime)
	r.servents = route.NewTable(now, route.UsualLimit, route.Lifetime)
	r.pushes = route.NewTable(now, route.UsualLimit, route.Lifetime)
}

func (r *routes) tables() [3]*route.Table { return [...]*route.Table{r.queries, r.servents, r.pushes} }

func (r *routes) open(p *Peer) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.peers[route.LinkID(p.ID)] = p
}

func (r *routes) close(p *Peer) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.peers, route.LinkID(p.ID))
	for _, table := range r.tables() {
		table.Close(route.LinkID(p.ID))
	}
}

func (r *routes) expire(now time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, table := range r.tables() {
		table.Expire(now)
	}
}

// Routes returns the size of each route table.
func (r *Relay) Routes() map[string]int {
	r.routes.mu.Lock()
	defer r.routes.mu.Unlock()
	return map[string]int{"query": r.routes.queries.Len(), "servent": r.routes.servents.Len(), "push": r.routes.pushes.Len()}
}

// rememberOwnQuery reports whether there is a link to send it on.
func (r *routes) rememberOwnQuery(guid wire.GUID) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.peers) > 0 {
		r.queries.Add(r.queries.Key(guid), route.Route{Link: route.Own, TTL: route.MaxReach})
	}
	return len(r.peers) > 0
}

// countAnswer adds our own hits to a query's replies, and returns their bytes so far.
func (r *routes) countAnswer(guid wire.GUID, bytes, results int) uint32 {
	r.mu.Lock()
	defer r.mu.Unlock()
	query := r.queries.Find(r.queries.Key(guid))
	if query == nil {
		return uint32(bytes)
	}
	query.CountReply(bytes, results)
	return query.ReplyBytes
}

// wantsMore reports whether a query is known, and has had fewer results than are enough.
func (r *routes) wantsMore(guid wire.GUID, enough uint8) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	query := r.queries.Find(r.queries.Key(guid))
	return query != nil && query.Results < enough
}

// followHits finds the way of each hit that has not been dropped, and records the way back to its
// servent, for pushes. A hit that answers a search of our own gets no peer.
func (r *routes) followHits(from *Peer, hits []hit) {
	r.mu.Lock()
	defer r.mu.Unlock()
	var noted *hit
	for i := range hits {
		h := &hits[i]
		if h.outcome != link.Handled {
			continue
		}
		query := r.queries.Find(r.queries.Key(h.GUID()))
		if query != nil {
			h.to = r.peers[query.Link]
		}
		switch {
		case query == nil || query.Link != route.Own && (h.to == nil || h.to == from || !from.relay.config.Hub):
			h.outcome = link.DropNoRoute
		case query.ReplyBytes >= maxReplyBytes:
			h.outcome = link.DropReplyLimit
		default:
			query.CountReply(len(h.Message), h.Results)
			if h.query = *query; noted == nil || noted.Servent != h.Servent {
				noted = h
				r.noteServent(h.Servent, route.Route{Link: route.LinkID(from.ID), Hops: h.Hops()})
			}
		}
	}
}

// noteServent does not take over a route that works: anyone can put any id in a hit.
func (r *routes) noteServent(servent wire.GUID, way route.Route) {
	key := r.servents.Key(servent)
	if known := r.servents.Find(key); known == nil {
		r.servents.Add(key, way)
	} else if known.Link == way.Link || r.peers[known.Link] == nil {
		*known = way
		known.Renewed = true
	}
}

// followPush returns no peer for a push that names us.
func (r *routes) followPush(from *Peer, guid, servent wire.GUID) (*Peer, route.Route, link.Drop) {
	r.mu.Lock()
	defer r.mu.Unlock()
	key := r.pushes.Key(guid)
	if r.pushes.Find(key) != nil {
		return nil, route.Route{}, link.DropDuplicate
	}
	var way route.Route
	if config := &from.relay.config; servent != config.Servent {
		hit := r.servents.Find(r.servents.Key(servent))
		if hit == nil || r.peers[hit.Link] == from || r.peers[hit.Link] == nil || !config.Hub {
			return nil, way, link.DropNoRoute
		}
		way = *hit
	}
	r.pushes.Add(key, route.Route{Link: route.LinkID(from.ID)})
	return r.peers[way.Link], way, link.Handled
}

// LinkTo returns the link on which a servent's hit came, or nil.
func (r *Relay) LinkTo(servent wire.GUID) *link.Link {
	r.routes.mu.Lock()
	defer r.routes.mu.Unlock()
	if hit := r.routes.servents.Find(r.routes.servents.Key(servent)); hit != nil && r.routes.peers[hit.Link] != nil {
		return r.routes.peers[hit.Link].Link
	}
	return nil
}
