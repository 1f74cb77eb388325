// Package scenario is what the pings experiment does and what it records, whether on sockets or in
// the simulator.
//
// A run has three parts: warm-up, the counted time, and the newcomers' visits. The workload goes on
// through all three. Newcomers come last so that their pings are not counted as the network's cost.
package scenario

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/topology"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// TTL is that of pings and queries as they leave their node.
	TTL = 5
	// Patience is how long a newcomer waits for its hosts.
	Patience = 3 * time.Second
	// Flooded is the node that the flooding neighbour is linked to.
	Flooded = 0

	arrivalTime = 3 * time.Second
)

// Query returns the payload of every query: 60 bytes with its header.
func Query() []byte { return wire.Query{Text: "the quick brown fox jumps over ogg"}.Append(nil) }

// Action is something that happens at a node.
type Action uint8

// The actions.
const (
	Ping      Action = iota // it asks for hosts
	Search                  // it floods a query
	Replace                 // it leaves, and a node with a new address joins the same neighbours
	FloodPing               // the flooding neighbour sends it a ping
	Newcomer                // a stranger links to it and pings
)

// Event is an action at a time since the network came up.
type Event struct {
	At     time.Duration
	Action Action
	Node   int
	// Weight is how many floods this one's stands for: 1, unless the plan has been thinned.
	Weight float32
}

// Workload is what a plan is made from. An interval of 0 means never.
type Workload struct {
	WarmUp, Counted                   time.Duration
	PingInterval, QueryInterval, Stay time.Duration // of each node
	Delay                             time.Duration // of a link, one way
	FloodRate                         int           // pings a second
	Newcomers                         int
	Adoption                          int // percent of nodes that cache pongs
}

// Plan is a whole run.
type Plan struct {
	Workload
	Graph  *topology.Graph
	Caches []bool  // by node
	Events []Event // in order of time
	End    time.Duration
}

// New draws the same events whatever the adoption.
func New(graph *topology.Graph, w Workload, random *rand.Rand) *Plan {
	nodes := len(graph.Out)
	p := &Plan{Workload: w, Graph: graph, Caches: make([]bool, nodes), End: w.WarmUp + w.Counted}
	for _, node := range random.Perm(nodes)[:(nodes*w.Adoption+50)/100] {
		p.Caches[node] = true
	}
	for i := range w.Newcomers {
		at := p.End + arrivalTime*time.Duration(i)/time.Duration(w.Newcomers)
		p.Events = append(p.Events, Event{at, Newcomer, random.IntN(nodes), 1})
	}
	if w.Newcomers > 0 {
		p.End += arrivalTime + Patience
	}
	p.repeat(Ping, w.PingInterval, random.Perm(nodes))
	p.repeat(Search, w.QueryInterval, random.Perm(nodes))
	leavers := random.Perm(nodes)
	if w.FloodRate > 0 {
		p.repeat(FloodPing, time.Second/time.Duration(w.FloodRate), []int{Flooded})
		leavers = slices.DeleteFunc(leavers, func(node int) bool { return node == Flooded })
	}
	p.repeat(Replace, w.Stay, leavers)
	slices.SortStableFunc(p.Events, func(a, b Event) int { return cmp.Compare(a.At, b.At) })
	return p
}

// repeat spaces the nodes' turns evenly, so that a run shorter than the interval has its due share.
func (p *Plan) repeat(action Action, interval time.Duration, nodes []int) {
	gap := float64(interval) / float64(len(nodes))
	for turn := 0; interval > 0; turn++ {
		at := time.Duration((float64(turn) + 0.5) * gap)
		if at >= p.End {
			return
		}
		p.Events = append(p.Events, Event{at, action, nodes[turn%len(nodes)], 1})
	}
}

// Counts reports whether a time is within the counted part.
func (p *Plan) Counts(at time.Duration) bool { return at >= p.WarmUp && at < p.WarmUp+p.Counted }
