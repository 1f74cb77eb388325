package banshare

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/filbert-p2p/filbert/node/internal/mesh/access"
)

const homesPerMember = 4

// homes is where the members of a private network have lately been our neighbours. A ban is checked
// before a caller can show who it is, so those whose word counts are spared by their addresses.
type homes struct {
	byMember map[uint32][]netip.Addr // the latest last; a list is replaced, never changed
	changes  uint64
}

func (h *homes) note(member uint32, addr netip.Addr, members Members) {
	known := h.byMember[member]
	if slices.Contains(known, addr) {
		return
	}
	if h.byMember == nil {
		h.byMember = map[uint32][]netip.Addr{}
	}
	maps.DeleteFunc(h.byMember, func(other uint32, _ []netip.Addr) bool { return members.Name(other) == "" })
	h.byMember[member] = append(slices.Clone(known[max(len(known)-homesPerMember+1, 0):]), addr)
	h.changes++
}

func (h *homes) of(chosen func(member uint32) bool) (ranges access.Ranges) {
	for member, addrs := range h.byMember {
		for _, addr := range addrs {
			if chosen(member) {
				ranges = append(ranges, access.RangeOf(addr))
			}
		}
	}
	return ranges
}

func (h *homes) clone() map[uint32][]netip.Addr { return maps.Clone(h.byMember) }
