// Package sim runs a plan in virtual time, to the millisecond.
//
// A node that caches is package pongcache itself, driven as package node drives it (cached.go).
// Floods are a model of node's own (flood.go), and so are liveness pings (links.go). Links have a
// delay, and no limit to their speed.
package sim

import (
	"context"
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/scenario"
	"github.com/filbert-p2p/filbert/bench/internal/topology"
	"github.com/filbert-p2p/filbert/node/wire"
	"github.com/filbert-p2p/filbert/pongcache"
)

const step = time.Millisecond

type servent struct {
	addr    netip.AddrPort
	links   []topology.Arc                 // outward
	routes  map[uint32]topology.Arc        // the way back, by the serial number in a GUID
	cache   *pongcache.Cache[topology.Arc] // nil if it floods pings
	ticking bool
}

// moment is what is due in one step.
type moment struct {
	messages []message
	ticks    []*servent
}

type network struct {
	plan     *scenario.Plan
	random   *rand.Rand
	servents []*servent
	arcs     []arc
	flooder  topology.Arc // from the flooding neighbour
	left     map[netip.AddrPort]bool

	now      time.Duration
	calendar []moment // a ring that is longer than any delay

	hosts, guids uint32 // made so far
	query        []byte
	outcome      scenario.Outcome
}

// Run gives each link a delay between a half and one and a half times the plan's.
func Run(ctx context.Context, plan *scenario.Plan, random *rand.Rand, progress func(done float64)) (scenario.Outcome, error) {
	n := &network{plan: plan, random: random, left: map[netip.AddrPort]bool{}, query: scenario.Query()}
	n.calendar = make([]moment, max(2*plan.Delay, pongcache.TickInterval)/step+2)
	n.outcome.Visits = make([]scenario.Visit, 0, plan.Newcomers) // arcs point into it
	n.build()
	for events := plan.Events; n.now < plan.End; n.now += step {
		if n.now%(250*step) == 0 {
			progress(float64(n.now) / float64(plan.End))
		}
		if ctx.Err() != nil {
			return scenario.Outcome{}, ctx.Err()
		}
		for ; len(events) > 0 && events[0].At < n.now+step; events = events[1:] {
			n.act(events[0])
		}
		due := n.after(0)
		for _, m := range due.messages {
			n.deliver(m)
		}
		for _, s := range due.ticks {
			n.tick(s)
		}
		due.messages, due.ticks = due.messages[:0], due.ticks[:0]
		// Each node looks at its links once a second.
		for i := int(n.now % time.Second / step); i < len(n.servents); i += int(time.Second / step) {
			n.checkLiveness(n.servents[i])
		}
	}
	for i := range plan.Graph.To {
		n.outcome.Arcs = append(n.outcome.Arcs, n.arcs[i].meter)
	}
	if plan.FloodRate > 0 {
		n.outcome.Flooder = n.arcs[n.flooder.Back()].meter
	}
	return n.outcome, nil
}

func (n *network) after(delay time.Duration) *moment {
	return &n.calendar[int((n.now+delay)/step)%len(n.calendar)]
}

func (n *network) build() {
	graph := n.plan.Graph
	for node := range graph.Out {
		n.servents = append(n.servents, n.newServent(node))
	}
	for a := topology.Arc(0); int(a) < len(graph.To); a += 2 {
		n.open(n.addLink(), n.servents[graph.From(a)], n.servents[graph.To[a]], 0)
	}
	if n.plan.FloodRate > 0 {
		n.flooder = n.addLink()
		n.open(n.flooder, nil, n.servents[scenario.Flooded], 0)
	}
}

func (n *network) newServent(node int) *servent {
	n.hosts++
	s := &servent{addr: address(n.hosts)}
	if n.plan.Caches[node] {
		self := func(topology.Arc) (wire.Pong, bool) { return n.ownPong(s), true }
		s.cache = pongcache.New(n.clock(), pongcache.Config{NewGUID: n.newGUID}, self)
	}
	return s
}

func (n *network) act(e scenario.Event) {
	s := n.servents[e.Node]
	switch e.Action {
	case scenario.Ping:
		if s.cache != nil {
			s.cache.Want(n.clock())
			n.drain(s)
		} else {
			n.originate(s, wire.TypePing, scenario.TTL, e.Weight, s.links...)
		}
	case scenario.Search:
		n.originate(s, wire.TypeQuery, scenario.TTL, e.Weight, s.links...)
	case scenario.Replace:
		n.replace(e.Node, e.Weight)
	case scenario.FloodPing:
		n.pingAsStranger(n.flooder, e.Weight)
	case scenario.Newcomer:
		n.outcome.Visits = append(n.outcome.Visits, nil)
		a := n.addLink()
		n.open(a, nil, s, 0)
		n.arcs[a.Back()].visit = &n.outcome.Visits[len(n.outcome.Visits)-1]
		n.pingAsStranger(a, 1)
	}
}

func (n *network) replace(node int, weight float32) {
	old, graph := n.servents[node], n.plan.Graph
	for len(old.links) > 0 {
		n.close(old.links[len(old.links)-1])
	}
	n.left[old.addr], n.servents[node] = true, n.newServent(node)
	for _, a := range graph.Out[node] {
		n.open(a, n.servents[node], n.servents[graph.To[a]], weight)
	}
}

func (n *network) pingAsStranger(a topology.Arc, weight float32) {
	if weight > 0 {
		n.send(message{arc: a, weight: weight, header: wire.Header{GUID: n.newGUID().Mark(), Type: wire.TypePing, TTL: scenario.TTL}})
	}
}

func (n *network) clock() time.Time { return time.Time{}.Add(n.now) }

func (n *network) newGUID() (guid wire.GUID) {
	n.guids++
	binary.LittleEndian.PutUint32(guid[:], n.guids)
	return guid
}

func serial(guid wire.GUID) uint32 { return binary.LittleEndian.Uint32(guid[:]) }

func address(host uint32) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, byte(host >> 16), byte(host >> 8), byte(host)}), 6346)
}

// ownPong carries the time in its count of kilobytes, so that its age can be told anywhere.
func (n *network) ownPong(s *servent) wire.Pong {
	return wire.Pong{Addr: s.addr, Kilobytes: uint32(n.now / step)}
}

func (n *network) age(pong wire.Pong) time.Duration {
	return n.now - time.Duration(pong.Kilobytes)*step
}
