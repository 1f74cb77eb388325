package node

import (
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/route"
)

const (
	routeLifetime = 10 * time.Minute
	// A link may hold a quarter of a table: ten minutes of queries at the default rate limit.
	maxQueryRoutes = 512 << 10
	maxOtherRoutes = 128 << 10
	// ownRoute stands for this node where a route names a link.
	ownRoute route.LinkID = 0
)

// routes is where replies go.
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
