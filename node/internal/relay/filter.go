package relay

import (
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/relay/bridge"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Filter judges the hits that pass. Link readers call it.
type Filter interface {
	// Asked is shown each query before it goes on, and again if it came first as a probe. It must not keep the bytes.
	Asked(now time.Time, queries []byte)
	// Sift returns what may go on of a well-formed hit: itself, a shorter one, or nil.
	Sift(now time.Time, from link.Sender, hit wire.Message) wire.Message
	// Doubts reports whether a hit that has passed is not to be served again.
	Doubts(now time.Time, from link.Sender, hit wire.Message) bool
}

// SetFilter has all hits judged, or with nil none.
func (r *Relay) SetFilter(filter Filter) {
	if filter == nil {
		r.filter.Store(nil)
	} else {
		r.filter.Store(&filter)
	}
}

// filterHits comes before the hits are routed, so that spam does not count towards a search's having enough.
func (p *Peer) filterHits(now time.Time, filter Filter, hits []hit) {
	for i := range hits {
		h := &hits[i]
		if h.outcome != link.Handled {
			continue
		}
		if left := filter.Sift(now, p.Sender(), h.Message); left == nil {
			h.outcome = link.DropSpam
		} else if len(left) < len(h.Message) {
			h.Message, h.sifted = h.Message[:copy(h.Message, left)], int32(len(h.Message)-len(left))
			h.HitOutline, _ = wire.OutlineHit(h.Payload())
		}
	}
}

// AskOne sends a query of our own on one link.
func (r *Relay) AskOne(now time.Time, to *link.Link, query wire.Message) {
	r.routes.rememberOwnQuery(query.GUID())
	to.Send(now, flowctl.OwnQuery, bridge.AppendQuery(nil, query, wire.V06, to.Dialect, min(query.TTL(), bridge.MaxTTL(to.Dialect)), 0), 1)
	to.Flush(now)
}
