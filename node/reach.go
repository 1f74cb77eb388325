package node

import (
	"github.com/filbert-p2p/filbert/node/internal/oob"
	"github.com/filbert-p2p/filbert/node/internal/pushproxy"
	"github.com/filbert-p2p/filbert/node/internal/reach"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Reachability is whether others get through to our port, as neighbours have tried it.
type Reachability struct {
	// TCP and UDP are "open", "closed", "unknown", or "off" by a setting.
	TCP     string `json:"tcp"`
	UDP     string `json:"udp"`
	Summary string `json:"summary"`
	// Remedy is empty unless there is something to mend.
	Remedy string `json:"remedy,omitempty"`
	// Proxies are the hubs that pass pushes to us while we cannot be dialled.
	Proxies wire.Proxies `json:"proxies,omitzero"`
}

func (n *Node) openReach(c *Config) error {
	n.reach = reach.New(reach.Config{
		Hub: c.isHub(), Firewalled: c.Firewalled, Links: n.mesh.Links, OwnAddr: n.mesh.OwnAddr, Dial: n.mesh.Dial, Port: n.udp, Log: c.Log,
	})
	n.proxies = pushproxy.New(pushproxy.Config{
		Servent: n.servent, Agent: userAgent(), Hub: c.isHub(), TLS: n.tls != nil, Firewalled: n.reach.Firewalled,
		Links: n.mesh.Links, OwnAddr: n.mesh.OwnAddr, Dial: n.mesh.Dial, Port: n.udp, Forward: n.relay.Forward, Panics: n.panics,
	})
	n.oob = oob.New(oob.Config{Port: n.udp, Relay: n.relay, Reach: n.reach, Panics: n.panics})
	return nil
}
