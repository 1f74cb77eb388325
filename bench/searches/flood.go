package searches

// flood passes a query, once, to every other neighbour that chance allows. A leaf is a neighbour like any other.
func (n *network) flood(e event) {
	s := e.search
	if s.routes[e.hub].ttl > 0 {
		return
	}
	if e.remember(); e.ttl == 1 {
		return
	}
	for _, out := range n.graph.Out[e.hub] {
		if out != e.back() && n.passes() {
			n.sendQuery(s, out, e.ttl-1)
		}
	}
	silent := n.Leaves
	if e.by == fromLeaf {
		silent--
	}
	for _, f := range n.shelves[e.hub][s.wanted] {
		if f.leaf.seat == s.asker.seat {
			continue
		}
		if silent--; n.passes() {
			n.askLeaf(s, e.hub, f)
		}
	}
	for range silent {
		if n.passes() {
			s.queries++
		}
	}
}

func (n *network) passes() bool {
	return n.way.Way == Flood || n.chance.IntN(100) < n.way.ChancePercent
}
