package node

import (
	"bytes"
	"net/netip"

	"github.com/filbert-p2p/filbert/node/wire"
)

// ownHit is a hit for a search of ours. It waits unparsed, since its results take twenty times the room.
type ownHit struct {
	payload []byte
	scope   wire.Scope // of the neighbour that brought it
	hub     netip.AddrPort
}

// takeOwnHit hands a hit to the search that asked for it.
func (r *reader) takeOwnHit(m wire.Message) dropReason {
	search := r.node.searches.find(m.GUID())
	if search == nil {
		return dropNoRoute
	}
	select {
	case search <- ownHit{bytes.Clone(m.Payload()), r.scope, r.pushHub(m.Hops())}:
		return handled
	default:
		return dropReplyLimit
	}
}

// pushHub returns a hub that has a route to whoever made a hit that came over this link:
// the neighbour that relayed it, or else ourselves.
func (l *link) pushHub(hops uint8) netip.AddrPort {
	neighbour := l.node.links.listenAddr(l)
	if l.node.relays() && (hops == 0 || !neighbour.IsValid()) {
		return l.node.ownAddr(l.local.Addr())
	}
	return neighbour
}

func (h ownHit) results() (all []Result) {
	hit, _ := wire.ParseHit(h.payload)
	trailer, _ := wire.ParseTrailer(hit.Trailer)
	result := Result{Servent: hit.Servent, Speed: hit.Speed, Vendor: wire.Text(trailer.Vendor), Hub: h.hub}
	if h.scope.Admits(hit.Addr) {
		result.Addr = hit.Addr
	}
	result.Firewalled = trailer.Firewalled || !result.Addr.IsValid()
	for _, file := range hit.Results {
		result.Name, result.Index = file.Name, file.Index
		result.Size, result.SHA1 = file.Details()
		all = append(all, result)
	}
	return all
}
