package topology_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/filbert-p2p/filbert/bench/internal/topology"
)

func TestGraphsAreSimpleConnectedAndOfTheirDegree(t *testing.T) {
	const nodes = 500
	random := rand.New(rand.NewPCG(1, 1))
	for name, c := range map[string]struct {
		graph                 *topology.Graph
		degree                float64
		leastHub, greatestHub int
	}{
		"random":    {topology.Random(nodes, 5, random), 5, 5, 5},
		"power-law": {topology.PowerLaw(nodes, 5, random), 5, 25, nodes / 2},
		"star":      {topology.Star(nodes), 2, nodes - 1, nodes - 1},
	} {
		g, hub := c.graph, 0
		for node, arcs := range g.Out {
			seen := []int{node}
			for _, a := range arcs {
				if g.From(a) != node || slices.Contains(seen, g.To[a]) {
					t.Fatalf("%s: node %d has a wrong or repeated link to %d", name, node, g.To[a])
				}
				seen = append(seen, g.To[a])
			}
			hub = max(hub, len(arcs))
		}
		if mean := float64(len(g.To)) / nodes; mean < c.degree-0.05 || mean > c.degree || hub < c.leastHub || hub > c.greatestHub {
			t.Errorf("%s: mean degree %v, greatest %d", name, mean, hub)
		}
		// A flood that reaches everyone takes every arc but each node's way back.
		if requests, _ := g.Flood(g.Out[0], nodes); requests != len(g.To)-(nodes-1) {
			t.Errorf("%s: a flood took %d of %d arcs", name, requests, len(g.To))
		}
	}
}

func TestFloodStopsAtItsTTL(t *testing.T) {
	ring := topology.Random(20, 2, rand.New(rand.NewPCG(1, 1)))
	if requests, replies := ring.Flood(ring.Out[0], 3); requests != 2*3 || replies != 2*(1+2+3) {
		t.Errorf("%d requests and %d replies", requests, replies)
	}
}
