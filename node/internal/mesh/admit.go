package mesh

import (
	"errors"
	"fmt"

	"github.com/filbert-p2p/filbert/node/internal/link"
)

const (
	// How many may be let in for one ping at a time while we are full.
	maxVisitors = 128
	// The operator's own hosts get in this far beyond every limit on slots but 0. Otherwise strangers take
	// the slot of a link that drops for a moment, and a mesh of busy hubs never heals.
	reservedSlots = 32
)

// admit gives a link a slot. When there is none, a link that cannot keep up gives way.
func (p *Peer) admit() error {
	m := p.mesh
	if !m.config.Hub && !p.Visitor && (p.Origin == link.Accepted || p.Role == link.Leaf) {
		return link.WeAreLeaf
	}
	err := m.registry.add(p, nil)
	if !errors.Is(err, link.Full) || p.Visitor {
		return err
	}
	for _, other := range *m.struggling.Load() {
		if other.IsOpen() && m.registry.add(p, other) == nil {
			other.Close(link.Displaced)
			return nil
		}
	}
	return err
}

// add counts the slot of a link that is leaving as free, though it is only once its reader has noticed.
func (r *registry) add(p, leaving *Peer) error {
	settings, from := p.mesh.settings.Load(), p.allotment()
	r.mu.Lock()
	defer r.mu.Unlock()
	peers, alike := int(r.peers.Load()), int(r.byRole[p.Role].Load())
	if p.Trusted || p.Origin == link.Kept {
		peers, alike = peers-reservedSlots, alike-reservedSlots
	}
	if leaving != nil {
		if peers--; leaving.Role == p.Role {
			alike--
		}
	}
	switch {
	case r.closed:
		return link.Shutdown
	case !p.mesh.config.Access.Allows(p.Remote.Addr()):
		return link.Banned
	case r.byAddress[from] >= settings.MaxPerAddress && !from.subscriber.Addr().IsLoopback():
		return link.AddressLimit
	case p.Visitor && r.visitors >= maxVisitors, !p.Visitor && peers >= settings.MaxPeers:
		return link.Full
	case !p.Visitor && !settings.hasRoomFor(p.Role, alike):
		return fmt.Errorf("%w for this kind of neighbour", link.Full)
	}
	// A direction that has been agreed on cannot be taken back.
	p.compressed = p.DeflateIn || p.DeflateOut || p.compressed && r.compressed < settings.MaxCompressed
	for r.lastID++; r.lastID == 0 || r.all[r.lastID] != nil; {
		r.lastID++
	}
	p.ID, r.all[r.lastID] = r.lastID, p
	r.byAddress[from]++
	r.count(p, 1)
	return nil
}

func (s *Settings) hasRoomFor(r link.Role, present int) bool {
	limit := s.MaxByRole[r]
	return limit < 0 || limit > 0 && present < limit
}

func (m *Mesh) hasFreeSlot() bool { return int(m.registry.peers.Load()) < m.settings.Load().MaxPeers }

// FreeSlots returns how many more neighbours of a role we would accept.
func (m *Mesh) FreeSlots(role link.Role) int {
	if !m.config.Hub {
		return 0
	}
	settings := m.settings.Load()
	free := settings.MaxPeers - int(m.registry.peers.Load())
	if limit := settings.MaxByRole[role]; limit >= 0 {
		free = min(free, limit-int(m.registry.byRole[role].Load()))
	}
	return max(free, 0)
}
