package relay

import (
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/relay/route"
	"github.com/filbert-p2p/filbert/node/internal/vmsg"
	"github.com/filbert-p2p/filbert/node/wire"
)

// What a neighbour tells us of the queries that it wants, and what a leaf and its hub tell each other of a search.

const (
	// A leaf gives this as its count of results when it wants no more.
	searchOver = 0xFFFF
	// A leaf tells its hubs of every so many results that came by UDP, which they do not see.
	statusStep = 5

	noHopsLimit = route.MaxHops + 1
)

// LimitHops takes a request for no queries that have come so many hops, or more.
func (p *Peer) LimitHops(limit uint8) {
	spared := uint32(noHopsLimit - min(limit, noHopsLimit))
	if c := &p.relay.circle; spared > 0 && p.seat != nil {
		c.locked(func() { c.Choosy(time.Now(), p.seat) })
	}
	if p.hopsSpared.Swap(spared) != spared && p.Role != link.Leaf {
		p.relay.peers.stale.Store(true) // sorting waits for the tick, or one link could have it done in every round
	}
}

func (p *Peer) hopsLimit() uint8 { return noHopsLimit - uint8(p.hopsSpared.Load()) }

// Guide takes a leaf's count of the results that it has kept.
func (p *Peer) Guide(search wire.GUID, kept uint16) {
	p.spreads.mu.Lock()
	defer p.spreads.mu.Unlock()
	for s := range p.spreads.steps {
		if s.origin == search {
			s.kept.Store(int32(kept))
		}
	}
}

// wanted reports whether a search is to go on. A leaf that guides it may have thrown results away,
// and so is asked before we stop; the wait is for its answer.
func (s *spread) wanted(now time.Time) (more bool, wait time.Duration) {
	select {
	case <-s.ended:
		return false, 0
	default:
	}
	results, known := s.relay.routes.results(s.origin)
	switch kept := s.kept.Load(); {
	case !known || kept >= int32(s.enough):
		return false, 0
	case results < s.enough:
		return true, 0
	case !s.guided || results == route.MostResults:
		return false, 0
	case s.consulted:
		s.consulted = false
		return kept != noAnswer, 0
	default:
		s.consulted = true
		s.kept.Store(noAnswer)
		s.from.SendVendor(now, vmsg.Message{Kind: vmsg.StatusRequest, Version: 1, GUID: s.origin})
		return true, min(minStep+2*s.from.RoundTrip(), maxStep)
	}
}

const noAnswer = -1

// ReportStatus answers a hub that asks how a search of ours is going.
func (p *Peer) ReportStatus(now time.Time, search wire.GUID) {
	p.SendVendor(now, p.relay.status(search))
}

func (r *Relay) status(search wire.GUID) vmsg.Message {
	kept := uint16(searchOver)
	if slices.Contains(r.guiding.All(), search) {
		results, _ := r.routes.results(search)
		kept = uint16(results)
	}
	return vmsg.Message{Kind: vmsg.Status, Version: 1, GUID: search, Payload: vmsg.Number(kept)}
}

func (r *Relay) tellHubs(now time.Time, search wire.GUID) {
	for _, hub := range r.peers.hubs.All() {
		if hub.Speaks(vmsg.Status) || hub.Speaks(vmsg.StatusRequest) {
			hub.SendVendor(now, r.status(search))
		}
	}
}

// EndSearch follows each [Relay.Search], so that a leaf's hubs stop spreading it.
func (r *Relay) EndSearch(now time.Time, search wire.GUID) {
	if !r.config.Hub {
		r.guiding.Remove(search)
		r.tellHubs(now, search)
	}
}
