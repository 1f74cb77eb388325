package node

import (
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/route"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	routeLifetime = 10 * time.Minute
	// A link may hold a quarter of a table: ten minutes of queries at the default rate limit.
	maxQueryRoutes = 512 << 10
	maxOtherRoutes = 128 << 10
	// The hits relayed for one query: tens of thousands of results.
	maxReplyBytes = 4 << 20
	// ownRoute stands for this node where a route names a link.
	ownRoute route.LinkID = 0
)

// routes is where replies go. Only admitQueries, which is hot, takes its lock outside this file.
type routes struct {
	mu       sync.Mutex
	links    map[route.LinkID]*link
	queries  *route.Table // by message GUID, for hits
	servents *route.Table // by servent id, for pushes
	pushes   *route.Table // by message GUID, to drop repeats
	pings    *route.Table // by message GUID, for pongs under the broadcast scheme
}

func (r *routes) init(now time.Time) {
	r.links = map[route.LinkID]*link{}
	r.queries = route.NewTable(now, maxQueryRoutes, routeLifetime)
	r.servents = route.NewTable(now, maxOtherRoutes, routeLifetime)
	r.pushes = route.NewTable(now, maxOtherRoutes, routeLifetime)
	r.pings = route.NewTable(now, maxOtherRoutes, routeLifetime)
}

func (r *routes) tables() [4]*route.Table {
	return [...]*route.Table{r.queries, r.servents, r.pushes, r.pings}
}

func (r *routes) open(l *link) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.links[l.id] = l
}

func (r *routes) close(l *link) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.links, l.id)
	for _, table := range r.tables() {
		table.Close(l.id)
	}
}

func (r *routes) expire(now time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, table := range r.tables() {
		table.Expire(now)
	}
}

func (r *routes) sizes() map[string]int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return map[string]int{"query": r.queries.Len(), "servent": r.servents.Len(), "push": r.pushes.Len(), "ping": r.pings.Len()}
}

func (r *routes) rememberOwnQuery(guid wire.GUID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.queries.Add(r.queries.Key(guid), route.Route{Link: ownRoute, TTL: maxReach})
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
	return to, *query, handled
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
	return r.links[way.Link], way, handled
}

func (r *routes) toServent(servent wire.GUID) *link {
	r.mu.Lock()
	defer r.mu.Unlock()
	if hit := r.servents.Find(r.servents.Key(servent)); hit != nil {
		return r.links[hit.Link]
	}
	return nil
}

// rememberPing reports whether the ping is new.
func (r *routes) rememberPing(ping wire.Header, from route.LinkID) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	key := r.pings.Key(ping.GUID)
	if r.pings.Find(key) != nil {
		return false
	}
	r.pings.Add(key, route.Route{Link: from, Hops: ping.Hops})
	return true
}

func (r *routes) followPong(guid wire.GUID) (to *link, ping route.Route, known bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if found := r.pings.Find(r.pings.Key(guid)); found != nil {
		return r.links[found.Link], *found, true
	}
	return nil, ping, false
}
