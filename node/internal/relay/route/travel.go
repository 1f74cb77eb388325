package route

import (
	"net/netip"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// MaxReach is what TTL plus hops is trimmed to.
	MaxReach = 7
	// MaxHops is the sum above which a message is dropped instead.
	MaxHops = 14
	// MaxRelayed is the largest payload that is passed on, but for a hit's. Real neighbours hang up on more.
	MaxRelayed = 1 << 10
)

// TrimReach lowers the TTL of a message that floods, and reports whether it is fit to handle.
func TrimReach(m wire.Message) bool {
	ttl, hops := int(m.TTL()), int(m.Hops())
	if ttl == 0 || ttl+hops > MaxHops {
		return false
	}
	m.SetTravel(uint8(max(min(ttl, MaxReach-hops), 1)), m.Hops())
	return true
}

// PassBack counts a hop on a reply, and leaves the TTL enough for the way home and one to spare:
// old clients set it too low, and LimeWire does not relay a reply that arrives with 1.
func (r Route) PassBack(m wire.Message) { m.SetTravel(max(max(m.TTL(), 1)-1, r.Hops+2), m.Hops()+1) }

// KeepRepliesHome has the hits of a well-formed query follow its route, if it asks for them by UDP at another address
// than its maker's. Every servent with a match would otherwise send a datagram to that third party.
func KeepRepliesHome(query wire.Message, maker netip.Addr) {
	const byUDP, asks = byte(wire.QueryOutOfBand >> 8), byte((wire.QueryHasFlags | wire.QueryOutOfBand) >> 8)
	if flags := &query.Payload()[0]; *flags&asks == asks && netip.AddrFrom4([4]byte(query)) != maker {
		*flags &^= byUDP
	}
}
