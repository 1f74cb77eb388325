package node

import (
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/health"
	"github.com/filbert-p2p/filbert/node/wire"
)

// The problems that [Health] can name.
const (
	ProblemNoNeighbours = health.NoNeighbours
	ProblemNoIncoming   = health.NoIncoming
	ProblemShedding     = health.Shedding
	ProblemUplinkFull   = health.UplinkFull
	ProblemNotSaving    = health.NotSaving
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
		PortMappings: n.portMappings(), HostCache: config.HostCache, DHT: n.dhtMode(),
	}
	if s.Private = n.members != nil; s.Private {
		s.Member, s.Founder = n.members.Self()
	}
	load := n.mesh.Load()
	facts := health.Facts{
		Hub: config.isHub(), HostCache: config.HostCache, Private: s.Private, Founder: s.Founder, Removed: n.members.Removal() != nil, Uptime: time.Since(n.started), Peers: s.Peers, Load: load,
		Failures: n.mesh.Failures(), Port: n.Addr().Port(), DialledIn: n.mesh.DialledIn(), NoUDP: n.noUDP, AsksCaches: config.Public || len(config.Bootstrap) > 0, SaveTrouble: n.store.Trouble(), Unreadable: n.store.Unreadable != nil,
	}
	if facts.TCP, facts.UDP = n.reach.States(); n.portmap != nil {
		facts.Mapping = &n.portmap.Statuses()[0]
	}
	s.Health, s.Reachable = Health(facts.Judge()), Reachability{TCP: string(facts.TCP), UDP: string(facts.UDP), Proxies: n.proxies.Ours(wire.Loopback)}
	s.Reachable.Summary, s.Reachable.Remedy = facts.Reachability()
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
