package pongcache

// roster is a set of neighbours that take turns.
type roster[L comparable] struct {
	members []*neighbour[L]
	turn    int
}

func (r *roster[L]) add(n *neighbour[L]) {
	n.place, r.members = len(r.members), append(r.members, n)
}

func (r *roster[L]) remove(n *neighbour[L]) {
	last := len(r.members) - 1
	r.members[n.place] = r.members[last]
	r.members[n.place].place = n.place
	r.members[last], r.members = nil, r.members[:last]
}

// next returns the next member in turn that suits, or nil if none does.
func (r *roster[L]) next(suits func(*neighbour[L]) bool) *neighbour[L] {
	for range r.members {
		r.turn = (r.turn + 1) % len(r.members)
		if n := r.members[r.turn]; suits(n) {
			return n
		}
	}
	return nil
}
