package node

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// What LimeWire and gtk-gnutella ask of a good ultrapeer.
	announcedDegree = 32
	announcedMaxTTL = 4

	maxAgent      = 128
	crawlerListed = 250 // of each kind, which keeps the answer within a handshake's size
)

// terms is what a 0.6 handshake settled. The zero value is a 0.4 link's.
type terms struct {
	handshake   wire.Dialect
	dialect     wire.Dialect // of its messages
	role        role
	agent       wire.Text
	maxTTL      uint8 // 0 if it named none
	takesTables bool
	takesHSEP   bool
	takesBye    bool
	takesProbes bool // it passes on a query that it has had with TTL 1
	// Each direction is compressed if its sender says so. Either takes one of the compressed slots.
	compressed, deflateIn, deflateOut bool
	claims                            netip.AddrPort // where it says that it listens
}

// ownHead returns the fields that we send in either direction.
func (n *Node) ownHead(line string, local, remote netip.Addr, offerDeflate bool) wire.Head {
	h := wire.Head{Line: line}
	h.Add("User-Agent", userAgent())
	h.Add("X-Ultrapeer", titleBool(n.relays()))
	h.Add("X-Degree", strconv.Itoa(announcedDegree))
	h.Add("X-Max-TTL", strconv.Itoa(announcedMaxTTL))
	h.Add("X-Query-Routing", "0.1")
	h.Add("X-Ultrapeer-Query-Routing", "0.1")
	h.Add("X-Dynamic-Querying", "0.1")
	h.Add("X-Ext-Probes", "0.1")
	h.Add("X-Requeries", "false")
	h.Add("X-Features", "GGEP/0.5, HSEP/0.2") // gtk-gnutella 1.2.3 misreads the first of these
	h.Add("GGEP", "0.5")
	h.Add("Bye-Packet", "0.1")
	if n.config().PingScheme == PingCached {
		h.Add("Pong-Caching", "0.1")
	}
	if offerDeflate {
		h.Add("Accept-Encoding", "deflate")
	}
	if !n.config().Firewalled {
		h.Add("Listen-IP", n.ownAddr(local).String())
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

func roleIn(h wire.Head, otherwise role) role {
	switch strings.ToLower(h.Get("X-Ultrapeer")) {
	case "true":
		return ultrapeerRole
	case "false":
		return leafRole
	default:
		return otherwise
	}
}

func lists(h wire.Head, field, item string) bool {
	return slices.ContainsFunc(h.List(field), func(listed string) bool { return strings.EqualFold(listed, item) })
}

// agree reads the neighbour's own fields.
func (l *link) agree(h wire.Head) {
	agent := h.Get("User-Agent")
	l.terms = terms{handshake: wire.V06, dialect: wire.V06, role: roleIn(h, plainRole), takesHSEP: lists(h, "X-Features", "HSEP/0.2")}
	l.takesProbes = h.Get("X-Ext-Probes") != ""
	l.agent = wire.Text(strings.Clone(agent[:min(len(agent), maxAgent)]))
	// gtk-gnutella 0.80 has the new handshake and the old messages: it takes flags for a speed.
	if l.role == plainRole && strings.HasPrefix(agent, "gtk-gnutella/0.") {
		l.dialect = wire.V04
	}
	// LimeWire counts a Bye as a bad packet. Others that do not announce it read it, or pass over it.
	l.takesBye = l.dialect == wire.V06 && (h.Get("Bye-Packet") != "" || !strings.HasPrefix(agent, "LimeWire"))
	if ttl, err := strconv.Atoi(h.Get("X-Max-TTL")); err == nil {
		l.maxTTL = uint8(min(max(ttl, 1), maxReach))
	}
	if l.node.relays() {
		l.takesTables = h.Get("X-Ultrapeer-Query-Routing") != ""
	} else {
		l.takesTables = true // a hub sends a leaf nothing until it has one
	}
	l.caches.Store(h.Get("Pong-Caching") != "")
	for _, field := range []string{"Listen-IP", "Node", "X-My-Address"} {
		if items := h.List(field); len(items) > 0 && !l.claims.IsValid() {
			claimed, _ := netip.ParseAddrPort(items[0])
			l.claims = netip.AddrPortFrom(claimed.Addr().WithZone(""), claimed.Port())
		}
	}
	if seen, err := netip.ParseAddr(h.Get("Remote-IP")); err == nil && l.origin != accepted {
		l.node.seenAs.report(l.remote.Addr(), seen)
	}
}

func (l *link) crawlerHead() wire.Head {
	h := l.node.ownHead(accept06, l.local.Addr(), l.remote.Addr(), false)
	for field, leaves := range map[string]bool{"Peers": false, "Leaves": true} {
		hosts := l.node.links.listeners(crawlerListed, func(other *link) bool { return (other.role == leafRole) == leaves })
		h.Add(field, l.listFor(hosts, crawlerListed))
	}
	return h
}
