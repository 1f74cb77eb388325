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
	queries  *route.Table        // by message GUID, for hits
	servents *route.Table        // by servent id, for pushes
	pushes   *route.Table        // by message GUID, to drop repeats
	proxied  map[wire.GUID]*Peer // the leaves whose push proxy we are, by servent id
}

func (r *routes) init(now time.Time) {
	r.peers, r.proxied = map[route.LinkID]*Peer{}, map[wire.GUID]*Peer{}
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
	r.unproxy(p)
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
	return map[string]int{"query": r.routes.queries.Len(), "servent": r.routes.servents.Len(), "push": r.routes.pushes.Len(), "proxy": len(r.routes.proxied)}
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

// results returns how many a query has had, and whether it is known.
func (r *routes) results(guid wire.GUID) (uint8, bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if query := r.queries.Find(r.queries.Key(guid)); query != nil {
		return query.Results, true
	}
	return 0, false
}

// followStray is followHits for one that leaves no way back.
func (r *routes) followStray(hit wire.Message, results int) (*Peer, route.Route, link.Drop) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch query := r.queries.Find(r.queries.Key(hit.GUID())); {
	case query == nil || query.Link != route.Own && r.peers[query.Link] == nil:
		return nil, route.Route{}, link.DropNoRoute
	case query.ReplyBytes >= maxReplyBytes:
		return nil, route.Route{}, link.DropReplyLimit
	default:
		query.CountReply(len(hit), results)
		return r.peers[query.Link], *query, link.Handled
	}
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

// renewServent returns the link of that way, or nil if it has closed.
func (r *routes) renewServent(servent wire.GUID, way route.Route) *Peer {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.peers[way.Link] != nil {
		r.noteServent(servent, way)
	}
	return r.peers[way.Link]
}

// peer returns nil for a link that has closed.
func (r *routes) peer(id route.LinkID) *Peer {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.peers[id]
}

// followPush returns no peer for a push that names us. from is nil for one that came by no link.
func (r *routes) followPush(config *Config, from *Peer, guid, servent wire.GUID) (to *Peer, way route.Route, outcome link.Drop) {
	r.mu.Lock()
	defer r.mu.Unlock()
	key, charged := r.pushes.Key(guid), route.Own
	if r.pushes.Find(key) != nil {
		return nil, way, link.DropDuplicate
	}
	if servent != config.Servent {
		if hit := r.servents.Find(r.servents.Key(servent)); hit != nil {
			to, way = r.peers[hit.Link], *hit
		}
		// A leaf can claim any id, so it does not take over the route of a hit for those who follow that.
		if leaf := r.proxied[servent]; leaf != nil && (from == nil || to == nil) {
			to, way = leaf, route.Route{}
		}
		if to == nil || to == from || !config.Hub {
			return nil, way, link.DropNoRoute
		}
	}
	if from != nil {
		charged = route.LinkID(from.ID)
	}
	r.pushes.Add(key, route.Route{Link: charged})
	return to, way, link.Handled
}

// ProxyFor has the pushes for a servent go to this link, unless another has claimed that id. A link has one.
func (p *Peer) ProxyFor(servent wire.GUID) bool {
	r := &p.relay.routes
	r.mu.Lock()
	defer r.mu.Unlock()
	if other := r.proxied[servent]; other != nil {
		return other == p
	}
	r.unproxy(p)
	r.proxied[servent], p.proxied = p, &servent
	return true
}

// StopProxying undoes ProxyFor.
func (p *Peer) StopProxying() {
	r := &p.relay.routes
	r.mu.Lock()
	defer r.mu.Unlock()
	r.unproxy(p)
}

func (r *routes) unproxy(p *Peer) {
	if p.proxied != nil {
		delete(r.proxied, *p.proxied)
		p.proxied = nil
	}
}

// LinkTo returns the link on which a servent's hit came, or nil.
func (r *Relay) LinkTo(servent wire.GUID) *link.Link {
	r.routes.mu.Lock()
	defer r.routes.mu.Unlock()
	if hit := r.routes.servents.Find(r.routes.servents.Key(servent)); hit != nil && r.routes.peers[hit.Link] != nil {
		return r.routes.peers[hit.Link].Link
	}
	if leaf := r.routes.proxied[servent]; leaf != nil {
		return leaf.Link
	}
	return nil
}
