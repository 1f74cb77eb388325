package sim

import (
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/scenario"
	"github.com/filbert-p2p/filbert/bench/internal/topology"
	"github.com/filbert-p2p/filbert/node/wire"
	"github.com/filbert-p2p/filbert/pongcache"
)

// As in package flowctl.
const (
	silenceTime = 10 * time.Second
	keepAlive   = 15 * time.Second
)

// arc is one direction of a link.
type arc struct {
	to    *servent        // nil for a stranger, or when closed
	visit *scenario.Visit // set if it leads to a newcomer
	delay time.Duration
	meter scenario.Meter

	opened, sent, arrived time.Duration

	// A leaky bucket that drains at the cap's rate.
	ahead   float64
	aheadAt time.Duration
}

type message struct {
	arc    topology.Arc
	weight float32
	header wire.Header
	cached bool
	pong   wire.Pong
}

func (n *network) addLink() topology.Arc {
	delay := max(time.Duration((0.5+n.random.Float64())*float64(n.plan.Delay)).Round(step), step)
	n.arcs = append(n.arcs, arc{delay: delay}, arc{delay: delay})
	return topology.Arc(len(n.arcs) - 2)
}

// open brings a link up, and both ends send their first pings. Those of old nodes flood only if
// they have weight.
func (n *network) open(a topology.Arc, from, to *servent, weight float32) {
	for i, end := range [...]*servent{to, from} {
		in := &n.arcs[a^topology.Arc(i)]
		*in = arc{to: end, delay: in.delay, meter: in.meter, opened: n.now, sent: n.now, arrived: n.now}
		if n.plan.Counts(n.now) {
			in.meter.Renewals++
		}
	}
	for _, out := range [...]topology.Arc{a, a.Back()} {
		s := n.sender(out)
		if s == nil {
			continue
		}
		switch s.links = append(s.links, out); {
		case s.cache != nil:
			n.join(s, out)
		case weight > 0:
			n.originate(s, wire.TypePing, scenario.TTL, weight, out)
		default:
			n.originate(s, wire.TypePing, 1, 1, out)
		}
	}
}

func (n *network) close(a topology.Arc) {
	for _, out := range [...]topology.Arc{a, a.Back()} {
		if s := n.sender(out); s != nil {
			s.links = slices.DeleteFunc(s.links, func(other topology.Arc) bool { return other == out })
			if n.arcs[out.Back()].to = nil; s.cache != nil {
				s.cache.Leave(out)
			}
		}
	}
}

func (n *network) sender(a topology.Arc) *servent { return n.arcs[a.Back()].to }

func (n *network) send(m message) {
	a := &n.arcs[m.arc]
	if a.sent = n.now; n.plan.Counts(n.now) {
		a.meter.Add(m.header.Type, float64(m.weight)*n.size(m.header.Type))
	}
	due := n.after(a.delay)
	due.messages = append(due.messages, m)
}

func (n *network) size(t wire.Type) float64 {
	switch t {
	case wire.TypePing:
		return wire.PingSize
	case wire.TypePong:
		return wire.PongSize
	default:
		return float64(wire.HeaderSize + len(n.query))
	}
}

func (n *network) deliver(m message) {
	a := &n.arcs[m.arc]
	if n.now-a.delay < a.opened {
		return // it was sent on the link that this one replaced
	}
	if a.arrived = n.now; m.cached {
		n.outcome.OldestPong = max(n.outcome.OldestPong, n.age(m.pong))
	}
	switch s := a.to; {
	case a.visit != nil && m.header.Type == wire.TypePong:
		a.visit.Hear(scenario.Host{Addr: m.pong.Addr, Wait: n.now - a.opened, Age: n.age(m.pong), Accepts: !n.left[m.pong.Addr]})
		if a.visit.Done() {
			n.close(m.arc)
		}
	case s == nil:
	case s.cache != nil && m.header.Type != wire.TypeQuery:
		n.tellCache(s, m)
	case m.header.Type == wire.TypePong:
		n.routeBack(s, m)
	default:
		n.flood(s, m)
	}
}

// checkLiveness leaves strangers alone, who would never answer. Every node does, within a second.
func (n *network) checkLiveness(s *servent) {
	for _, out := range s.links {
		a, in := &n.arcs[out], &n.arcs[out.Back()]
		if a.to == nil || n.now-in.arrived < silenceTime && n.now-a.sent < keepAlive {
			continue
		}
		if in.arrived = n.now; s.cache != nil {
			s.cache.Probe(n.clock(), out)
			n.drain(s)
		} else {
			n.originate(s, wire.TypePing, 1, 1, out)
		}
	}
}

// noteBurst holds a caching node's every message against the cap.
func (n *network) noteBurst(m message) {
	a := &n.arcs[m.arc]
	drained := (n.now - a.aheadAt).Seconds() * pongcache.Config{}.Rate()
	a.ahead, a.aheadAt = max(a.ahead-drained, 0)+n.size(m.header.Type), n.now
	n.outcome.Burst = max(n.outcome.Burst, a.ahead)
}
