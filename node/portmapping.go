package node

import (
	"context"
	"net/netip"

	"github.com/filbert-p2p/filbert/node/internal/mesh"
	"github.com/filbert-p2p/filbert/node/internal/portmap"
)

// PortMapping is a port that the router forwards to us, or why it does not.
type PortMapping struct {
	Protocol string `json:"protocol"`
	// State is "searching", "mapped", "failed", or "idle" if there is nothing to do.
	State   string `json:"state"`
	Summary string `json:"summary"`
	// These are empty unless there is something to mend. Cause may quote the router.
	Cause  string `json:"cause,omitempty"`
	Remedy string `json:"remedy,omitempty"`
	// These are set while it is mapped. Method is "UPnP" or "NAT-PMP".
	Method    string         `json:"method,omitempty"`
	Router    netip.Addr     `json:"router,omitzero"`
	Inside    netip.AddrPort `json:"inside,omitzero"`
	Outside   netip.AddrPort `json:"outside,omitzero"`
	Permanent bool           `json:"permanent,omitempty"`
}

func (n *Node) openPortMapping(c *Config) error {
	if c.PortMapping {
		advertised, _, _ := mesh.ParseAdvertised(c.Advertise)
		n.portmap = portmap.NewPair(portmap.Config{
			Listen: n.Addr(), Firewalled: c.Firewalled, Advertised: advertised,
			Locate: portmap.DefaultGateway, Forwarded: n.mesh.SetForwarded, Log: c.Log,
		}, n.udp.On())
	}
	return nil
}

func (n *Node) mapPorts(ctx context.Context) {
	if n.portmap != nil {
		n.portmap.Run(ctx)
	}
}

func (n *Node) portMappings() *[]PortMapping {
	if n.portmap == nil {
		return nil
	}
	var all []PortMapping
	for _, s := range n.portmap.Statuses() {
		all = append(all, PortMapping{
			Protocol: string(s.Protocol), State: string(s.State), Summary: s.Summary, Cause: s.Cause, Remedy: s.Remedy,
			Method: s.Method, Router: s.Router, Inside: s.Inside, Outside: s.Outside, Permanent: s.Permanent,
		})
	}
	return &all
}
