package scenario

import (
	"github.com/filbert-p2p/filbert/bench/internal/topology"
	"github.com/filbert-p2p/filbert/node/wire"
)

// However large a flood is, a sample has this many.
const leastSample = 10

// crossings counts from the graph how many links an event's requests and replies cross, where no
// node caches.
func (p *Plan) crossings(e Event) (requests, replies int) {
	arcs := p.Graph.Out[e.Node]
	switch e.Action {
	case Replace: // both ends of each new link send a first ping on it
		for _, arc := range arcs {
			for _, first := range [...]topology.Arc{arc, arc.Back()} {
				out, back := p.Graph.Flood([]topology.Arc{first}, TTL)
				requests, replies = requests+out, replies+back
			}
		}
	case Search:
		requests, _ = p.Graph.Flood(arcs, TTL)
	case FloodPing:
		requests, replies = p.Graph.Flood(arcs, TTL-1)
	default:
		requests, replies = p.Graph.Flood(arcs, TTL)
	}
	return requests, replies
}

// BroadcastBytes returns the bytes of pings and pongs that the counted floods cost on all links
// together, as counted from the graph.
func (p *Plan) BroadcastBytes() (bytes float64) {
	for _, e := range p.Events {
		if e.Action != Search && e.Weight > 0 && p.Counts(e.At) {
			pings, pongs := p.crossings(e)
			bytes += float64(e.Weight) * float64(pings*wire.PingSize+pongs*wire.PongSize)
		}
	}
	return bytes
}

// Thin keeps an even sample of an action's floods, if they would take more than about budget
// messages, and weights it to stand for all. It returns how many are counted, and of how many.
func (p *Plan) Thin(action Action, budget int) (kept, all int) {
	var counted []*Event
	for i := range p.Events {
		if e := &p.Events[i]; e.Action == action && p.Counts(e.At) {
			counted = append(counted, e)
		}
	}
	cost := 0
	for _, e := range counted[:min(leastSample, len(counted))] {
		requests, replies := p.crossings(*e)
		cost += requests + replies
	}
	all = len(counted)
	if kept = max(budget/max(cost/leastSample, 1), leastSample); kept >= all {
		return all, all
	}
	for i := range p.Events {
		if e := &p.Events[i]; e.Action == action {
			e.Weight = 0
		}
	}
	for i := range kept {
		counted[i*all/kept].Weight = float32(all) / float32(kept)
	}
	return kept, all
}
