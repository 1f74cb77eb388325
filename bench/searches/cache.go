package searches

import (
	"fmt"
	"time"

	"github.com/filbert-p2p/filbert/node/hitcache"
	"github.com/filbert-p2p/filbert/node/wire"
)

// This file joins each hub's cache to its connections, as node/internal/relay/repeats.go does.

// A node tidies its cache each second. That only frees memory, so here it is done less often.
const tidyEvery = time.Minute

// Each cache is bounded, but thousands of them in one process could fill the machine.
const maxCachedBytes = 2 << 30

type caches struct {
	byHub  []*hitcache.Cache // nil if the way has none
	hits   []wire.Message    // by file, once it has been made
	tidied time.Duration
}

func (n *network) openCaches() {
	n.caches.hits = make([]wire.Message, len(n.files))
	for range n.Hubs {
		n.caches.byHub = append(n.caches.byHub, hitcache.New(time.Duration(n.way.CacheSeconds*float64(time.Second))))
	}
}

func (n *network) clock() time.Time { return time.Unix(0, int64(n.now)) }

func (n *network) tidyCaches() error {
	if n.now-n.caches.tidied < tidyEvery {
		return nil
	}
	n.caches.tidied = n.now
	var held int64
	for _, cache := range n.caches.byHub {
		cache.Tick(n.clock())
		held += int64(cache.Stats().Bytes)
	}
	if held > maxCachedBytes {
		return fmt.Errorf("the hubs' caches hold more than %d GiB together; shorten --hit-cache, or lower --hubs or --leaves", maxCachedBytes>>30)
	}
	return nil
}

// link names the connection that brought a message: by its arc, or past all those by the leaf.
func (n *network) link(e event, l *leaf) uint32 {
	if e.by == fromLeaf {
		return uint32(len(n.graph.To) + l.id)
	}
	return uint32(e.by)
}

// isUp is false for the connection of a leaf that has left. Of other hubs' leaves, a hub cannot know.
func (n *network) isUp(h hitcache.Hit) bool {
	id := int(h.Link) - len(n.graph.To)
	return id < 0 || n.leaves[id].goes > n.now
}

// answer sends back a hub's cached hits, and reports whether they are enough for the query to go no further.
func (n *network) answer(e event) (enough bool) {
	s := e.search
	if s.query == nil {
		s.query = s.wanted.query(s.serial)
	}
	s.query.SetTravel(uint8(e.ttl), 0)
	hits, enough := n.caches.byHub[e.hub].Ask(n.clock(), n.link(e, s.asker), s.query, n.isUp)
	for _, h := range hits {
		n.sendHit(event{kind: hitArrives, search: s, file: n.fileIn(h.Message), hops: h.Message.Hops()}, e.back())
	}
	s.spared = s.spared || enough && e.by == fromLeaf
	return enough
}

// keep reports whether the asker has had the hit from this hub's cache.
func (n *network) keep(e event) (repeat bool) {
	if n.caches.hits[e.file.id] == nil {
		n.caches.hits[e.file.id] = e.file.hit()
	}
	m, link := n.caches.hits[e.file.id], n.link(e, e.file.leaf)
	copy(m, e.search.query[:len(wire.GUID{})])
	m.SetTravel(maxReach, e.hops)
	return n.caches.byHub[e.hub].Add(n.clock(), hitcache.Hit{Message: m, Link: link, Owner: uint64(link)})
}
