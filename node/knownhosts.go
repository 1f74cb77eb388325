package node

import (
	"fmt"
	"net/netip"
	"time"
)

// Host is an address in the host catcher.
type Host struct {
	Addr  netip.AddrPort `json:"addr"`
	Heard time.Time      `json:"heard"`
	// Worked is when it last accepted a link from us.
	Worked time.Time `json:"worked,omitzero"`
	// Failures counts the dials that have failed since.
	Failures int `json:"failures"`
}

// Hosts returns the known hosts, best first.
func (n *Node) Hosts() []Host {
	var known []Host
	for _, h := range n.hosts.All() {
		known = append(known, Host{h.Addr, h.Heard, h.Worked, h.Failures})
	}
	return known
}

// RemoveHost forgets a known host, until it is heard of again.
func (n *Node) RemoveHost(addr netip.AddrPort) error {
	if !n.hosts.Forget(addr) {
		return classified{fmt.Errorf("%s is not a known host", addr), ErrNotFound}
	}
	return nil
}
