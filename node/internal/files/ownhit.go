package files

import (
	"bytes"
	"net/netip"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/wire"
)

// ownHit is a hit for a search of ours. It waits unparsed, since its results take twenty times the room.
type ownHit struct {
	wire.Message
	from link.Sender
	addr netip.AddrPort // to dial, or the zero value
	hub  netip.AddrPort
}

// Found hands a hit to the search that asked for it.
func (f *Files) Found(from link.Sender, m wire.Message) link.Drop {
	search := f.searches.find(m.GUID())
	if search == nil {
		return link.DropNoRoute
	}
	select {
	case search <- ownHit{bytes.Clone(m), from, f.sourceAddr(from.Scope, from.Link, m), f.pushHub(from.Link, m.Hops())}:
		return link.Handled
	default:
		return link.DropReplyLimit
	}
}

// pushHub returns a hub that has a route to whoever made a hit that came over this link:
// the neighbour that relayed it, or else ourselves.
func (f *Files) pushHub(l *link.Link, hops uint8) netip.AddrPort {
	if l == nil {
		return netip.AddrPort{}
	}
	neighbour := f.config.Mesh.ListenAddr(l)
	if f.config.Hub && (hops == 0 || !neighbour.IsValid()) {
		return f.config.Mesh.OwnAddr(l.Local.Addr())
	}
	return neighbour
}

func (h ownHit) results() (all []Result, takesTLS bool) {
	hit, _ := wire.ParseHit(h.Payload())
	trailer, _ := wire.ParseTrailer(hit.Trailer)
	result := Result{Addr: h.addr, Servent: hit.Servent, Speed: hit.Speed, Vendor: wire.Text(trailer.Vendor), Browsable: trailer.Browsable, Hub: h.hub}
	if result.Firewalled = trailer.Firewalled || !result.Addr.IsValid(); result.Firewalled {
		result.Proxies = trailer.Proxies.Within(h.from.Scope)
	}
	for _, file := range hit.Results {
		result.Name, result.Index = file.Name, file.Index
		result.Size, result.SHA1 = file.Details()
		result.Tiger = file.Tiger()
		all = append(all, result)
	}
	return all, trailer.TLS
}
