package relay

import (
	"hash/maphash"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/hitcache"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/relay/bridge"
	"github.com/filbert-p2p/filbert/node/internal/relay/route"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// repeats joins package hitcache to the links. Its lock comes before the routes' and the filter's.
type repeats struct {
	seed  maphash.Seed
	mu    task.Mutex
	cache *hitcache.Cache
}

// HitCache returns how the cache has fared, or zeros if there is none.
func (r *Relay) HitCache() hitcache.Stats {
	if r.repeats == nil {
		return hitcache.Stats{}
	}
	r.repeats.mu.Lock()
	defer r.repeats.mu.Unlock()
	return r.repeats.cache.Stats()
}

func (c *repeats) tick(now time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.cache.Tick(now)
}

// keep reports whether the hit's asker has had it from the cache.
func (c *repeats) keep(now time.Time, from *Peer, m wire.Message) (repeat bool) {
	owner := uint64(from.ID)
	if from.Scope != wire.Loopback {
		owner = maphash.Comparable(c.seed, link.Subscriber(from.Remote.Addr()))
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.cache.Add(now, hitcache.Hit{Message: m, Link: uint32(from.ID), Owner: owner})
}

func (c *repeats) ask(now time.Time, from *Peer, query wire.Message) ([]hitcache.Hit, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.cache.Ask(now, uint32(from.ID), query, func(h hitcache.Hit) bool { return from.canUse(now, query, h) })
}

// answerRepeats moves to the front the queries that must still go on, and returns those.
// Our own files answer the others too, if they are new.
func (p *Peer) answerRepeats(read *link.Read, queries []byte, areNew bool) []byte {
	left := queries[:0]
	for m := range wire.Messages(queries) {
		hits, enough := p.relay.repeats.ask(read.Now, p, m)
		if len(hits) > 0 {
			p.serve(read, m, hits)
		}
		if !enough {
			left = append(left, m...)
		} else if areNew {
			p.relay.config.Local.Asked(read.Now, p.Link, m)
		}
	}
	return left
}

// canUse reports whether the source of a cached hit would have answered this query, to any purpose.
func (p *Peer) canUse(now time.Time, m wire.Message, h hitcache.Hit) bool {
	r := p.relay
	via := r.routes.peer(route.LinkID(h.Link))
	if via == nil {
		return false
	}
	hit, _ := wire.ParseHit(h.Message.Payload())
	trailer, _ := wire.ParseTrailer(hit.Trailer)
	query, _ := wire.ParseQuery(m.Payload())
	isSpeed := p.Dialect == wire.V04 || query.Flags&wire.QueryHasFlags == 0
	switch filter := r.filter.Load(); {
	case r.config.Shuns(hit.Addr), via.Scope.Admits(hit.Addr) && !p.Scope.Admits(hit.Addr):
		return false
	case isSpeed && uint32(query.MinSpeed()) > hit.Speed, !isSpeed && query.Flags&wire.QueryFirewalled != 0 && trailer.Firewalled:
		return false
	default:
		return filter == nil || !(*filter).Doubts(now, via.Sender(), h.Message)
	}
}

// serve sends cached hits as if they had just come, and renews the way for a push to each.
// Their results are not counted, or one neighbour's could end a leaf's search before it began.
func (p *Peer) serve(read *link.Read, query wire.Message, hits []hitcache.Hit) {
	r, guid := p.relay, query.GUID()
	var data []byte
	for _, h := range hits {
		m := slices.Clone(h.Message)
		outline, _ := wire.OutlineHit(m.Payload())
		if via := r.routes.renewServent(outline.Servent, route.Route{Link: route.LinkID(h.Link), Hops: m.Hops()}); via != nil {
			copy(m, guid[:])
			m = r.fitHit(m, outline, via.Scope, p)
			route.Route{Hops: query.Hops()}.PassBack(m)
			data = bridge.AppendHit(data, m, outline.Plain, via.Dialect, p.Dialect)
		}
	}
	if len(data) > 0 {
		p.SendHits(read.Now, data, count(data), rank(r.routes.countAnswer(guid, len(data), 0)))
		read.Touch(p.Link)
	}
}
