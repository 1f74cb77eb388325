package mesh

import (
	"net/netip"
	"strconv"
	"strings"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/link/secure"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// What LimeWire and gtk-gnutella ask of a good ultrapeer.
	announcedDegree = 32
	announcedMaxTTL = 4
	highestMaxTTL   = 7 // no query of ours has more

	// Only Filberts announce it. They name their contacts to a ping by UDP.
	featureDHT = "DHT/0.1"
	// Likewise. They carry files for their neighbours.
	featureGateway = "GATEWAY/0.1"

	maxAgent      = 128
	crawlerListed = 250 // of each kind, which keeps the answer within a handshake's size
)

// ownHead returns the fields that we send in either direction.
func (m *Mesh) ownHead(line string, local, remote netip.Addr, offerDeflate bool) wire.Head {
	h := wire.Head{Line: line}
	h.Add("User-Agent", m.config.Agent)
	h.Add("X-Ultrapeer", titleBool(m.config.Hub))
	h.Add("X-Degree", strconv.Itoa(announcedDegree))
	h.Add("X-Max-TTL", strconv.Itoa(announcedMaxTTL))
	h.Add("X-Query-Routing", "0.1")
	h.Add("X-Ultrapeer-Query-Routing", "0.1")
	h.Add("X-Dynamic-Querying", "0.1")
	h.Add("X-Ext-Probes", "0.1")
	h.Add("X-Requeries", "false")
	features := "GGEP/0.5, HSEP/0.2" // gtk-gnutella 1.2.3 misreads the first of these
	if m.config.TLS != nil {
		features += ", " + secure.Token
	}
	if m.config.DHT {
		features += ", " + featureDHT
	}
	if m.config.Gateway {
		features += ", " + featureGateway
	}
	h.Add("X-Features", features)
	m.announceStack(&h, local, remote)
	h.Add("GGEP", "0.5")
	h.Add("Bye-Packet", "0.1")
	h.Add("Vendor-Message", "0.1")
	if m.config.CachesPongs {
		h.Add("Pong-Caching", "0.1")
	}
	if offerDeflate {
		h.Add("Accept-Encoding", "deflate")
	}
	if own := m.OwnAddr(local); !m.config.Firewalled && (own.Addr().Is4() || local.Is6()) {
		h.Add("Listen-IP", own.String())
	}
	h.Add("Remote-IP", remote.String())
	return h
}

func titleBool(b bool) string {
	if b {
		return "True"
	}
	return "False"
}

func roleIn(h wire.Head, otherwise link.Role) link.Role {
	switch strings.ToLower(h.Get("X-Ultrapeer")) {
	case "true":
		return link.Ultrapeer
	case "false":
		return link.Leaf
	default:
		return otherwise
	}
}

// agree reads the neighbour's own fields.
func (p *Peer) agree(h wire.Head) {
	agent := h.Get("User-Agent")
	p.Terms = link.Terms{Handshake: wire.V06, Dialect: wire.V06, Role: roleIn(h, link.Plain), TakesHSEP: h.Lists("X-Features", "HSEP/0.2")}
	p.KnowsDHT, p.Gateway = h.Lists("X-Features", featureDHT), h.Lists("X-Features", featureGateway)
	p.TakesProbes = h.Get("X-Ext-Probes") != ""
	p.Agent = wire.Text(agent).Cut(maxAgent)
	// gtk-gnutella 0.80 has the new handshake and the old messages: it takes flags for a speed.
	if p.Role == link.Plain && strings.HasPrefix(agent, "gtk-gnutella/0.") {
		p.Dialect = wire.V04
	} else {
		p.Stack = h.Stack()
	}
	p.servent, _ = wire.ParseGUID(h.Get("GUID"))
	p.TakesVendor = p.Dialect == wire.V06 && h.Get("Vendor-Message") != ""
	// LimeWire counts a Bye as a bad packet. Others that do not announce it read it, or pass over it.
	isLimeWire := strings.HasPrefix(agent, "LimeWire") || strings.HasPrefix(agent, "FrostWire")
	p.TakesBye = p.Dialect == wire.V06 && (h.Get("Bye-Packet") != "" || !isLimeWire)
	if ttl, err := strconv.Atoi(h.Get("X-Max-TTL")); err == nil {
		p.MaxTTL = uint8(min(max(ttl, 1), highestMaxTTL))
	}
	if p.mesh.config.Hub {
		p.TakesTables = h.Get("X-Ultrapeer-Query-Routing") != ""
	} else {
		p.TakesTables = true // a hub sends a leaf nothing until it has one
	}
	p.Caches.Store(h.Get("Pong-Caching") != "")
	for _, field := range []string{"Listen-IP", "Node", "X-My-Address"} {
		if items := h.List(field); len(items) > 0 && !p.Claims.IsValid() {
			claimed, _ := netip.ParseAddrPort(items[0])
			p.Claims = netip.AddrPortFrom(claimed.Addr().WithZone(""), claimed.Port())
		}
	}
	if secure.Featured(h) && p.Origin != link.Accepted {
		p.mesh.config.TLS.Announced(p.Remote)
	} else if secure.Featured(h) && p.Claims.Addr() == p.Remote.Addr() {
		p.mesh.config.TLS.Announced(p.Claims)
	}
	if seen, err := netip.ParseAddr(h.Get("Remote-IP")); err == nil && p.Origin != link.Accepted {
		p.mesh.seenAs.report(p.Remote.Addr(), seen)
	}
}

func (p *Peer) crawlerHead() wire.Head {
	h := p.mesh.ownHead(accept06, p.Local.Addr(), p.Remote.Addr(), false)
	for field, leaves := range map[string]bool{"Peers": false, "Leaves": true} {
		hosts := p.mesh.registry.listeners(crawlerListed, func(other *Peer) bool { return (other.Role == link.Leaf) == leaves })
		h.Add(field, p.listFor(hosts, crawlerListed))
	}
	return h
}
