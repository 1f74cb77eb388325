package dht

import (
	"cmp"
	"crypto/sha1"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// A newcomer has so many Gnutella neighbours, as `filbert serve` has.
	neighbours = 4
	// Both ends of a lookup have been there for so long.
	settled = 30 * time.Second
	// The run goes on for so long after the counted time, for the last lookups to end.
	afterwards = 20 * time.Second
)

// member numbers the nodes in the order in which they come.
type member int32

const nobody member = -1

// event is an arrival or a lookup.
type event struct {
	at   time.Duration
	node member

	replaces   member // who vanishes as it arrives
	neighbours []member

	owner member // nobody for an arrival
	file  int
}

type plan struct {
	Options
	nodes, members int
	events         []event
}

func newPlan(o Options, nodes int) *plan {
	random := rand.New(rand.NewPCG(o.Seed, uint64(nodes)))
	// Each seat always has one node, from its first arrival on.
	const lookup = -1
	type moment struct {
		at   time.Duration
		seat int
	}
	var moments []moment
	for seat := range nodes {
		for at := o.WarmUp / 6 / time.Duration(nodes) * time.Duration(seat); at < o.WarmUp+o.Duration; {
			moments = append(moments, moment{at, seat})
			at += time.Duration(random.ExpFloat64() * float64(o.Stay))
		}
	}
	for i := range o.Lookups {
		moments = append(moments, moment{o.WarmUp + o.Duration/time.Duration(o.Lookups)*time.Duration(i), lookup})
	}
	slices.SortStableFunc(moments, func(a, b moment) int { return cmp.Compare(a.at, b.at) })

	p := &plan{Options: o, nodes: nodes}
	var seats []member
	var arrived []time.Duration // by member
	// pick returns up to n different nodes that have been there since a time.
	pick := func(n int, since time.Duration, except member) (picked []member) {
		for try := 0; try < 10*n && len(picked) < n && len(seats) > 0; try++ {
			if m := seats[random.IntN(len(seats))]; arrived[m] <= since && m != except && !slices.Contains(picked, m) {
				picked = append(picked, m)
			}
		}
		return picked
	}
	for _, m := range moments {
		if m.seat == lookup {
			if ends := pick(2, m.at-settled, nobody); len(ends) == 2 {
				p.events = append(p.events, event{at: m.at, node: ends[0], owner: ends[1], file: random.IntN(o.Files)})
			}
			continue
		}
		e := event{at: m.at, node: member(len(arrived)), replaces: nobody, owner: nobody}
		if m.seat < len(seats) {
			e.replaces = seats[m.seat]
		}
		if e.neighbours = pick(neighbours, m.at, e.replaces); e.replaces == nobody {
			seats = append(seats, e.node)
		}
		seats[m.seat], arrived, p.events = e.node, append(arrived, m.at), append(p.events, e)
	}
	p.members = len(arrived)
	return p
}

func (p *plan) counts(at time.Duration) bool { return p.WarmUp <= at && at < p.WarmUp+p.Duration }
func (p *plan) end() time.Duration           { return p.WarmUp + p.Duration + afterwards }

func (p *plan) content(owner member, file int) []byte {
	return fmt.Appendf(nil, "seed %d, node %d, file %d\n", p.Seed, owner, file)
}

func (p *plan) hash(owner member, file int) wire.SHA1 { return sha1.Sum(p.content(owner, file)) }
