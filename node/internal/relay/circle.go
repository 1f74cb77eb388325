package relay

import (
	"slices"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/relay/bridge"
	"github.com/filbert-p2p/filbert/node/internal/relay/kin"
	"github.com/filbert-p2p/filbert/node/internal/vmsg"
	"github.com/filbert-p2p/filbert/node/wire"
)

// How links, rounds and searches use package kin, which spares our own hubs the queries that they have.

// isOurs reports whether we take a neighbour's word for whom it has served.
func isOurs(l *link.Link) bool { return l.Trusted || l.Member != 0 }

// circle is locked for a whole round, so that a checkpoint falls between the same queries on every link.
// It is no task.Mutex, since a panic in a round must cost only that round.
type circle struct {
	mu sync.Mutex
	*kin.Circle
}

func (c *circle) locked(do func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	do()
}

// Spoken returns the vendor messages that we take from this neighbour, beyond those that we take from all.
func (p *Peer) Spoken() vmsg.Set {
	if !p.ours {
		return 0
	}
	return vmsg.SetOf(vmsg.Roll, vmsg.Checkpoint, vmsg.Receipt, vmsg.Report)
}

// Greet is called when the neighbour has listed its vendor messages. It lists a roll only if it trusts us too.
func (p *Peer) Greet(now time.Time) {
	if c := &p.relay.circle; p.ours && p.seat == nil && p.Speaks(vmsg.Roll) {
		c.locked(func() { c.Greet(now, p) })
	}
}

// Confer takes a message of a kind in [Peer.Spoken].
func (p *Peer) Confer(now time.Time, m vmsg.Message) link.Drop {
	c := &p.relay.circle
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case p.seat != nil:
		c.Take(now, p.seat, m)
	case m.Kind != vmsg.Roll:
		return link.DropUnasked
	default:
		if p.seat = c.Join(now, p, m); p.seat == nil {
			return link.DropFull
		}
		if p.relay.peers.outdate(); p.hopsLimit() != noHopsLimit {
			c.Choosy(now, p.seat)
		}
	}
	return link.Handled
}

// SendLate sends of some queries what a round would have.
func (p *Peer) SendLate(now time.Time, queries []byte) {
	var run link.Run
	for m := range wire.Messages(queries) {
		if m.TTL() < 2 || m.Hops()+1 >= p.hopsLimit() ||
			m.TTL() == 2 && p.hasTable.Load() && !slices.Contains(p.relay.tables.match(m, false, true, nil), p) {
			continue
		}
		run.Data = bridge.AppendQuery(run.Data, m, wire.V06, wire.V06, min(m.TTL()-1, p.maxTTL()), m.Hops()+1)
		run.Count++
	}
	p.SendQueries(now, []link.Run{run})
	p.Flush(now)
}

// planMarked finds which hubs of the circle are to get the queries that came marked.
func (r *round) planMarked() {
	for i := range r.segments {
		if s := &r.segments[i]; s.claim.Mark != 0 {
			s.unserved = r.relay.circle.Pass(r.now, s.from.seat, s.claim, r.data[s.start:s.end])
		}
	}
}

// passMarked queues those for the hubs of one form, in one chunk for each set of hubs. In a full mesh there are none.
func (r *round) passMarked(to form, peers []*Peer) {
	var done []kin.Seats
	for i, first := range r.segments {
		if first.unserved == 0 || slices.Contains(done, first.unserved) {
			continue
		}
		done = append(done, first.unserved)
		if !slices.ContainsFunc(peers, func(p *Peer) bool { return first.unserved.Has(p.seat) }) {
			continue
		}
		r.chunk.reset(0)
		for j := i; j < len(r.segments); j++ {
			if s := &r.segments[j]; s.unserved == first.unserved {
				r.renderSegment(s, to, kin.SecondHand)
			}
		}
		r.chunk.finish(to.packed)
		runs := r.chunk.appendWithout(nil, span{})
		for _, p := range peers {
			if first.unserved.Has(p.seat) {
				p.SendQueries(r.now, runs)
				p.Flush(time.Now())
			}
		}
	}
}

// outsideMesh returns the hubs that askMesh would not ask. It may write over the list.
func (s *spread) outsideMesh(hubs []*Peer) []*Peer {
	if c := &s.relay.circle; slices.ContainsFunc(hubs, func(p *Peer) bool { return p.ours }) {
		c.locked(func() {
			mesh := c.Mesh()
			hubs = slices.DeleteFunc(hubs, func(p *Peer) bool { return mesh.Has(p.seat) })
		})
	}
	return hubs
}

// askMesh asks all our meshed hubs in one step, since the first would pass the query to the others anyway.
// It leaves the rest in s.hubs, and returns how long the hits may take, or 0 if there is no mesh.
func (s *spread) askMesh(now time.Time) (wait time.Duration) {
	if !slices.ContainsFunc(s.hubs, func(p *Peer) bool { return p.ours }) {
		return 0
	}
	c := &s.relay.circle
	c.mu.Lock()
	defer c.mu.Unlock()
	mesh := c.Mesh()
	if mesh == 0 {
		return 0
	}
	// Not as a query of our own, which could overtake a checkpoint. These hubs' queues keep up.
	c.Serve(mesh)
	for _, p := range s.relay.peers.hubs.All() {
		if mesh.Has(p.seat) {
			wait = max(wait, s.send(now, p, flowctl.Query, s.query.TTL(), kin.FirstHand))
		}
	}
	s.hubs = slices.DeleteFunc(slices.Clone(s.hubs), func(p *Peer) bool { return mesh.Has(p.seat) })
	return wait
}
