// Package topology makes seeded, connected graphs, and counts what a flood costs on them.
package topology

import (
	"math/rand/v2"
	"slices"
)

// Arc is one direction of a link. Those of a link are numbered 2n and 2n+1.
type Arc int32

// Back returns the other direction.
func (a Arc) Back() Arc { return a ^ 1 }

// Graph has nodes numbered from 0, and at most one link between two of them.
type Graph struct {
	Out [][]Arc // by node
	To  []int   // by arc
}

// From returns the node that an arc leaves.
func (g *Graph) From(a Arc) int { return g.To[a.Back()] }

func newGraph(nodes int) *Graph { return &Graph{Out: make([][]Arc, nodes)} }

// link reports whether the link is a new one between different nodes.
func (g *Graph) link(a, b int) bool {
	if a == b || slices.ContainsFunc(g.Out[a], func(arc Arc) bool { return g.To[arc] == b }) {
		return false
	}
	arc := Arc(len(g.To))
	g.Out[a], g.Out[b], g.To = append(g.Out[a], arc), append(g.Out[b], arc.Back()), append(g.To, b, a)
	return true
}

// Random gives every node the same degree, but for the few whose last ends find no partner.
// A ring keeps it connected.
func Random(nodes, degree int, random *rand.Rand) *Graph {
	g := newGraph(nodes)
	for node := range nodes {
		g.link(node, (node+1)%nodes)
	}
	var ends []int
	for node, arcs := range g.Out {
		ends = append(ends, slices.Repeat([]int{node}, max(degree-len(arcs), 0))...)
	}
	for range 20 {
		random.Shuffle(len(ends), func(i, j int) { ends[i], ends[j] = ends[j], ends[i] })
		unpaired := ends[:0]
		for pair := range slices.Chunk(ends, 2) {
			if len(pair) == 1 || !g.link(pair[0], pair[1]) {
				unpaired = append(unpaired, pair...)
			}
		}
		ends = unpaired
	}
	return g
}

// PowerLaw grows a graph of the given mean degree by preferential attachment: a node is chosen in
// proportion to the links that it has.
func PowerLaw(nodes, degree int, random *rand.Rand) *Graph {
	g := newGraph(nodes)
	g.link(1, 0)
	for node := 2; node < nodes; node++ {
		for len(g.Out[node]) < min((degree+node%2)/2, node) {
			g.link(node, g.To[random.IntN(len(g.To))])
		}
	}
	return g
}

// Star links every node to node 0.
func Star(nodes int) *Graph {
	g := newGraph(nodes)
	for node := 1; node < nodes; node++ {
		g.link(node, 0)
	}
	return g
}

// Flood counts the links crossed by a request that leaves on the given arcs of one node, and by one
// reply from each node that it reaches, if it always arrives by a shortest path first.
func (g *Graph) Flood(first []Arc, ttl int) (requests, replies int) {
	seen := make([]bool, len(g.Out))
	seen[g.From(first[0])] = true
	for hops, front := 1, first; hops <= ttl; hops++ {
		requests += len(front)
		var next []Arc
		for _, in := range front {
			node := g.To[in]
			if seen[node] {
				continue
			}
			seen[node], replies = true, replies+hops
			for _, out := range g.Out[node] {
				if hops < ttl && out != in.Back() {
					next = append(next, out)
				}
			}
		}
		front = next
	}
	return requests, replies
}
