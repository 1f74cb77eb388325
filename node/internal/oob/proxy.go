package oob

import (
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// It is as long as the routes last, since hits that follow them bear our GUID too.
	proxyTime         = 10 * time.Minute
	maxProxied        = 8192
	maxProxiedPerLeaf = 64
)

// proxied is the leaves' searches that we have made our own. It is guarded by the lock of the searches.
type proxied struct {
	oldestFirst []*proxy
	byLeaf      map[link.ID]int
}

type proxy struct {
	leaf link.ID
	guid wire.GUID
	ends time.Time
}

// Proxy returns nil for a leaf's query that is to go on as it is. Otherwise rewrite, which may take a
// moment, returns the query to send in its place, or nil.
func (h *Hits) Proxy(now time.Time, leaf *link.Link, query wire.Message) (rewrite func() wire.Message) {
	if !h.config.Reach.TakesDatagrams() {
		return nil
	}
	if wish := wishOf(query); wish.to.IsValid() || wish.noProxied {
		return nil
	}
	p := &proxy{leaf: leaf.ID, ends: now.Add(proxyTime)}
	if !h.searches.reserve(p) {
		return nil
	}
	return func() wire.Message {
		addr := h.config.Reach.ReplyAddr(h.tasks.Life())
		if !addr.IsValid() {
			return nil
		}
		header := query.Header()
		header.GUID = guidFor(addr)
		h.searches.add(header.GUID, query.GUID())
		h.searches.name(p, header.GUID)
		parsed, _ := wire.ParseQuery(query.Payload())
		if parsed.Flags&wire.QueryHasFlags == 0 {
			parsed.Flags = 0 // it was a speed
		}
		return header.Append(nil, asking(parsed).Append(nil))
	}
}

// Tick is called once a second.
func (h *Hits) Tick(now time.Time) {
	for _, guid := range h.searches.expire(now) {
		h.searches.remove(guid)
	}
}

func (s *searches) reserve(p *proxy) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	all := &s.proxied
	if len(all.oldestFirst) >= maxProxied || all.byLeaf[p.leaf] >= maxProxiedPerLeaf {
		return false
	}
	if all.byLeaf == nil {
		all.byLeaf = map[link.ID]int{}
	}
	all.oldestFirst = append(all.oldestFirst, p)
	all.byLeaf[p.leaf]++
	return true
}

func (s *searches) name(p *proxy, guid wire.GUID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	p.guid = guid
}

func (s *searches) expire(now time.Time) (ended []wire.GUID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for all := &s.proxied; len(all.oldestFirst) > 0 && !now.Before(all.oldestFirst[0].ends); all.oldestFirst = all.oldestFirst[1:] {
		p := all.oldestFirst[0]
		if all.byLeaf[p.leaf]--; all.byLeaf[p.leaf] == 0 {
			delete(all.byLeaf, p.leaf)
		}
		ended = append(ended, p.guid)
	}
	return ended
}
