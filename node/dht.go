package node

import (
	"context"
	"iter"
	"net/netip"

	"github.com/filbert-p2p/filbert/node/internal/dht"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/wire"
)

// DHTStats is all zeros for a node that takes no part in the DHT.
type DHTStats struct {
	Contacts int `json:"contacts"`
	// Population is a guess at the number of nodes, from how close together ours lie.
	Population int `json:"population"`
	// Held is the values that we store for others.
	Held int `json:"held"`
	// Offered is our own values, and Published those of them that some node holds.
	Offered   int `json:"offered"`
	Published int `json:"published"`
	// Found and Missed count our lookups for values; Steps is the sum over the former.
	Found  uint64 `json:"found"`
	Missed uint64 `json:"missed"`
	Steps  uint64 `json:"steps"`
	// Stored and Refused count the values that others sent.
	Stored   uint64 `json:"stored"`
	Refused  uint64 `json:"refused"`
	BytesIn  uint64 `json:"bytes_in"`
	BytesOut uint64 `json:"bytes_out"`
}

func (n *Node) openDHT(c *Config) error {
	if (c.DHT || c.Public) && !c.NoDHT && n.udp.On() {
		n.dht = dht.New(n.started, dht.Config{ID: n.servent, Servent: dhtServent{n}, Port: n.udp, Store: n.store, Log: c.Log})
	}
	return nil
}

func (n *Node) dhtMode() string {
	if n.dht == nil {
		return ""
	} else if n.dht.Active() {
		return "active"
	}
	return "passive"
}

func (n *Node) dhtStats() DHTStats {
	s := n.dht.Stats()
	return DHTStats{s.Contacts, s.Population, s.Held, s.Offered, s.Published, s.Found, s.Missed, s.Steps, s.Stored, s.Refused, s.BytesIn, s.BytesOut}
}

func (n *Node) lookUp(ctx context.Context, link filelink.Link) (sources []filelink.Source) {
	for _, s := range n.dht.Sources(ctx, link.SHA1, link.Size) {
		sources = append(sources, filelink.Source{Addr: s.Addr.String(), Servent: s.Servent, Proxies: s.Proxies, Firewalled: s.Servent != wire.GUID{}})
	}
	return sources
}

// dhtServent is the node as the DHT sees it.
type dhtServent struct{ *Node }

func (s dhtServent) Self() dht.Self {
	addr, widest := s.mesh.WidestAddr()
	return dht.Self{Addr: addr, TakesDatagrams: s.reach.TakesDatagrams(), Firewalled: s.reach.Firewalled(), Proxies: s.proxies.Ours(widest)}
}

func (s dhtServent) Neighbours() []netip.AddrPort { return s.mesh.InDHT() }

func (s dhtServent) Hashes() (uint64, iter.Seq[wire.SHA1]) {
	return s.files.Library.Version(), s.files.Library.Hashes
}

func (s dhtServent) Shared(hash wire.SHA1) (int64, wire.Tiger, bool) {
	f, ok := s.files.Library.BySHA1(hash)
	return f.Size, f.Tiger, ok
}

func (s dhtServent) Joined() { s.files.Downloads.Hurry() }
