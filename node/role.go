package node

// role is what a neighbour is in the two-tier network, by its handshake.
type role uint8

const (
	plainRole role = iota // knows nothing of tiers, and is treated as a hub without a table
	ultrapeerRole
	leafRole
	roles
)

// relays reports whether this node passes others' messages on.
func (n *Node) relays() bool { return n.config().Role == RoleHub && !n.config().Firewalled }

func (l *link) kind() string {
	switch {
	case l.role == ultrapeerRole:
		return KindUltrapeer
	case l.role == leafRole:
		return KindLeaf
	case l.caches.Load():
		return KindCached
	default:
		return KindOld
	}
}
