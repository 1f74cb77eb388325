package node

import (
	"errors"
	"fmt"
)

const (
	// How many may be let in for one ping at a time while we are full.
	maxVisitors = 128
	// The operator's own hosts get in this far beyond every limit on slots but 0. Otherwise strangers take
	// the slot of a link that drops for a moment, and a mesh of busy hubs never heals.
	reservedSlots = 32
)

// admit gives a link a slot. When there is none, a link that cannot keep up gives way.
func (n *Node) admit(l *link) error {
	if !n.relays() && !l.visitor && (l.origin == accepted || l.role == leafRole) {
		return closedLeaf
	}
	err := n.links.add(l, nil)
	if !errors.Is(err, closedFull) || l.visitor {
		return err
	}
	for _, other := range *n.struggling.Load() {
		if other.isOpen() && n.links.add(l, other) == nil {
			other.close(closedDisplaced)
			return nil
		}
	}
	return err
}

// add counts the slot of a link that is leaving as free, though it is only once its reader has noticed.
func (r *registry) add(l, leaving *link) error {
	config, from := l.node.config(), subscriber(l.remote.Addr())
	r.mu.Lock()
	defer r.mu.Unlock()
	peers, alike := int(r.peers.Load()), int(r.byRole[l.role].Load())
	if l.trusted || l.origin == kept {
		peers, alike = peers-reservedSlots, alike-reservedSlots
	}
	if leaving != nil {
		if peers--; leaving.role == l.role {
			alike--
		}
	}
	switch {
	case r.closed:
		return closedShutdown
	case !l.node.access.Allows(l.remote.Addr()):
		return closedBanned
	case r.byAddress[from] >= config.MaxPerAddress && !from.Addr().IsLoopback():
		return closedAddressLimit
	case l.visitor && r.visitors >= maxVisitors, !l.visitor && peers >= config.MaxPeers:
		return closedFull
	case !l.visitor && !config.hasRoomFor(l.role, alike):
		return fmt.Errorf("%w for this kind of neighbour", closedFull)
	}
	// A direction that has been agreed on cannot be taken back.
	l.compressed = l.deflateIn || l.deflateOut || l.compressed && r.compressed < config.MaxCompressed
	for r.lastID++; r.lastID == ownRoute || r.all[r.lastID] != nil; {
		r.lastID++
	}
	l.id, r.all[r.lastID] = r.lastID, l
	r.byAddress[from]++
	r.count(l, 1)
	return nil
}

func (c *Config) hasRoomFor(r role, present int) bool {
	limit := [roles]int{plainRole: c.MaxOthers, ultrapeerRole: c.MaxUltrapeers, leafRole: c.MaxLeaves}[r]
	return limit < 0 || limit > 0 && present < limit
}

func (n *Node) hasFreeSlot() bool { return int(n.links.peers.Load()) < n.config().MaxPeers }

func (n *Node) hasSlotFor(r role) bool {
	return n.hasFreeSlot() && n.config().hasRoomFor(r, int(n.links.byRole[r].Load()))
}
