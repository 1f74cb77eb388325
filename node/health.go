package node

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/store"
	"github.com/filbert-p2p/filbert/node/internal/store/datadir"
	"github.com/filbert-p2p/filbert/node/wire"
)

// A hub that no one has dialled in this time is probably behind a firewall.
const dialInPatience = 2 * time.Minute

// The problems that [Health] can name.
const (
	ProblemNoNeighbours = "no_neighbours"
	ProblemNoIncoming   = "no_incoming"
	ProblemShedding     = "shedding"
	ProblemUplinkFull   = "uplink_full"
	ProblemNotSaving    = "not_saving"
)

// Status is what a node is, and how it fares.
type Status struct {
	Version    string         `json:"version"`
	Role       string         `json:"role"`
	Listen     netip.AddrPort `json:"listen"`
	Servent    wire.GUID      `json:"servent"`
	Firewalled bool           `json:"firewalled"`
	PingScheme string         `json:"ping_scheme"`
	// PingCap is what pings and pongs may take of a link under the cached scheme, in bytes a second.
	PingCap  float64 `json:"ping_cap"`
	Peers    int     `json:"peers"`
	MaxPeers int     `json:"max_peers"`
	Health   Health  `json:"health"`
	// UplinkFull is true while our own line, or the limit on our total rate, holds the links back.
	UplinkFull bool `json:"uplink_full"`
	// Blocklists is nil if there are none.
	Blocklists *Blocklists `json:"blocklists,omitempty"`
	// Warnings is nil if there are none. It is a pointer so that a Status can be compared.
	Warnings *[]Warning `json:"warnings,omitempty"`
	// Member is the node's own name in a private network, and Founder is true if it can invite and remove.
	Member  string `json:"member,omitempty"`
	Founder bool   `json:"founder,omitempty"`
	Private bool   `json:"private,omitempty"`
	// Reachable is whether others get through to our port.
	Reachable Reachability `json:"reachable"`
	// HostCache is true if [Config.HostCache] is set. Its figures are in [Stats].
	HostCache bool `json:"host_cache,omitempty"`
	// DHT is "active", or "passive" while the node only asks, or empty if it takes no part. Its figures are in [Stats].
	DHT string `json:"dht,omitempty"`
	// PortMappings is nil unless [Config.PortMapping] is set.
	PortMappings *[]PortMapping `json:"port_mappings,omitempty"`
}

// Warning is something for the operator to mend, which stops nothing else.
type Warning struct {
	Cause  string `json:"cause"`
	Remedy string `json:"remedy"`
}

// Health answers "is my node healthy?" for a person.
type Health struct {
	OK      bool   `json:"ok"`
	Summary string `json:"summary"`
	// These are empty while it is OK. Cause may quote a neighbour.
	Problem string `json:"problem,omitempty"`
	Cause   string `json:"cause,omitempty"`
	Remedy  string `json:"remedy,omitempty"`
}

// Status returns the node's status.
func (n *Node) Status() Status {
	config, links := n.config(), n.mesh.Peers()
	s := Status{
		Version: Version(), Role: RoleLeaf, Listen: n.Addr(), Servent: n.servent, Firewalled: config.Firewalled,
		PingScheme: config.PingScheme, PingCap: config.pongcache().Rate(), Peers: len(links), MaxPeers: config.MaxPeers,
		Health: n.health(len(links)), PortMappings: n.portMappings(), HostCache: config.HostCache, DHT: n.dhtMode(), Reachable: n.reachability(),
	}
	if s.Private = n.members != nil; s.Private {
		s.Member, s.Founder = n.members.Self()
	}
	load := n.mesh.Load()
	s.Blocklists, s.UplinkFull = n.blocklists(), load.UplinkFull || load.AtTotalRate
	var warnings []Warning
	for _, w := range n.files.Warnings() {
		warnings = append(warnings, Warning(w))
		s.Warnings = &warnings
	}
	if n.config().isHub() {
		s.Role = RoleHub
	}
	return s
}

func (n *Node) health(peers int) Health {
	load := n.mesh.Load()
	switch shedding, trouble := load.Shedding, n.store.Trouble(); {
	case trouble != nil:
		return n.notSaving(trouble, peers)
	case peers == 0 && n.config().HostCache && !n.config().isHub():
		return Health{OK: true, Summary: "Healthy, as a host cache that takes no neighbours."}
	case peers == 0:
		h := Health{
			Summary: "No neighbours, so nothing can be found or relayed.", Problem: ProblemNoNeighbours,
			Cause:  "No host has been tried, and none is linked to us.",
			Remedy: "Name a host that is up with `filbert connect HOST`, or start with --connect, --hosts-file or --bootstrap.",
		}
		if n.members != nil {
			h.Remedy = n.members.RemedyForSolitude()
		}
		if tried := n.mesh.Failures(); len(tried) > 0 {
			last := tried[len(tried)-1]
			h.Cause = fmt.Sprintf("%s failed; the last was %s: %s.", plural(len(tried), "host"), last.Target, last.Err)
		}
		return h
	case load.UplinkFull && !load.AtTotalRate:
		return Health{
			Summary: fmt.Sprintf("Our uplink is full: it holds back %d of %s.", min(load.FullPaths, peers), plural(peers, "link")), Problem: ProblemUplinkFull,
			Cause:  "More is offered than our own line carries. Pushes and hits still go first; queries and uploads share the rest.",
			Remedy: "Nothing need be done. To shed fewer queries, lower --max-peers or --query-rate; to spare other programs, set --total-rate.",
		}
	case shedding > 0:
		return Health{
			Summary: fmt.Sprintf("Shedding traffic on %d of %s.", min(shedding, peers), plural(peers, "link")), Problem: ProblemShedding,
			Cause:  "More is offered than the neighbour reads, or than our own rate limits let out. Queries are shed before hits and pushes.",
			Remedy: "A few slow neighbours do no harm. If most links shed, lower --query-rate or --max-peers, or raise --peer-rate and --total-rate.",
		}
	case n.members != nil: // a member need not be reached
	case n.config().isHub() && n.reach.Firewalled():
		return Health{
			Summary: fmt.Sprintf("Linked to %s, but others cannot dial us.", plural(peers, "neighbour")), Problem: ProblemNoIncoming,
			Cause:  "We asked neighbours to connect back, and none got through. A firewall or a NAT is closing our port.",
			Remedy: n.remedyForNoIncoming(),
		}
	case n.config().isHub() && !n.mesh.DialledIn() && !n.reach.Reachable() && time.Since(n.started) > dialInPatience:
		return Health{
			Summary: fmt.Sprintf("Linked to %s, but nobody has ever dialled in.", plural(peers, "neighbour")), Problem: ProblemNoIncoming,
			Cause:  "A firewall or a NAT may be closing our port, or our pongs may name the wrong address.",
			Remedy: n.remedyForNoIncoming(),
		}
	}
	return Health{OK: true, Summary: fmt.Sprintf("Healthy, with %s.", plural(peers, "neighbour"))}
}

func (n *Node) remedyForNoIncoming() string {
	remedy := fmt.Sprintf("Open or forward TCP and UDP port %d and set --advertise; if that cannot be done, start with --firewalled.", n.Addr().Port())
	if n.portmap == nil {
		return remedy + " Behind a home router, --port-mapping may do it for you."
	}
	if mapping := n.portmap.Statuses()[0]; wire.ScopeOf(mapping.Outside.Addr()) == wire.Public && mapping.Cause == "" {
		return fmt.Sprintf("The router forwards our port, so see that this machine's firewall lets TCP port %d in.", n.Addr().Port())
	}
	return remedy
}

func (n *Node) notSaving(trouble error, peers int) Health {
	h := Health{
		Summary: fmt.Sprintf("Cannot save to disk; linked to %s.", plural(peers, "neighbour")), Problem: ProblemNotSaving,
		Cause:  fmt.Sprintf("The last try failed: %v.", trouble),
		Remedy: fmt.Sprintf("To mend it, %s; the node then saves and downloads again by itself.", datadir.Remedy(trouble)),
	}
	if n.store.Unreadable != nil {
		h.Remedy = fmt.Sprintf("To mend it, %s.", store.UnreadableRemedy)
	}
	return h
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
