package sim

import (
	"github.com/filbert-p2p/filbert/bench/internal/topology"
	"github.com/filbert-p2p/filbert/node/wire"
)

// home is the route of what a node sent itself.
const home topology.Arc = -1

func (n *network) originate(s *servent, t wire.Type, ttl uint8, weight float32, links ...topology.Arc) {
	if weight == 0 {
		return
	}
	m := message{weight: weight, header: wire.Header{GUID: n.newGUID(), Type: t, TTL: ttl}}
	s.remember(m.header.GUID, home)
	for _, m.arc = range links {
		n.send(m)
	}
}

// remember reports whether the GUID is new.
func (s *servent) remember(guid wire.GUID, back topology.Arc) bool {
	if _, seen := s.routes[serial(guid)]; seen {
		return false
	}
	if s.routes == nil {
		s.routes = map[uint32]topology.Arc{}
	}
	s.routes[serial(guid)] = back
	return true
}

// flood passes a ping or a query to every other link, once, and answers a ping.
func (n *network) flood(s *servent, m message) {
	back := m.arc.Back()
	if !s.remember(m.header.GUID, back) {
		return
	}
	if m.header.Type == wire.TypePing {
		n.send(message{arc: back, weight: m.weight, header: wire.Header{GUID: m.header.GUID, Type: wire.TypePong}, pong: n.ownPong(s)})
	}
	if m.header.TTL--; m.header.TTL == 0 {
		return
	}
	m.header.Hops++
	for _, m.arc = range s.links {
		if m.arc != back {
			n.send(m)
		}
	}
}

// routeBack passes a pong the way that its ping came. No node heeds a reply's TTL.
func (n *network) routeBack(s *servent, m message) {
	if back, known := s.routes[serial(m.header.GUID)]; known && back != home && back != m.arc.Back() {
		m.arc, m.cached = back, false
		m.header.Hops++
		n.send(m)
	}
}
