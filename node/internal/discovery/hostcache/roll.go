package hostcache

import (
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxListed = 200
	// So that one party cannot fill the roll, an address has one place, and a public network a few.
	maxPerNetwork = 8
)

// roll is the hosts that we have reached.
type roll map[netip.AddrPort]*listing

type listing struct {
	since, seen time.Time
	due         time.Time // for the next call
}

// add reports whether the host is new. Where it has no room, the one that was listed first gives way.
func (r roll) add(now time.Time, host netip.AddrPort, recheck time.Duration) bool {
	if l := r[host]; l != nil {
		l.seen, l.due = now, now.Add(recheck)
		return false
	}
	switch ip := host.Addr(); wire.ScopeOf(ip) {
	case wire.Public:
		r.makeRoom(1, subscriber(ip).Contains)
		r.makeRoom(maxPerNetwork, prefix(ip, 24, 48).Contains)
	case wire.Private:
		r.makeRoom(1, func(other netip.Addr) bool { return other == ip })
	}
	r.makeRoom(maxListed, func(netip.Addr) bool { return true })
	r[host] = &listing{now, now, now.Add(recheck)}
	return true
}

func (r roll) makeRoom(limit int, alike func(netip.Addr) bool) {
	var first netip.AddrPort
	for host, l := range r {
		if alike(host.Addr()) {
			if limit--; !first.IsValid() || l.since.Before(r[first].since) {
				first = host
			}
		}
	}
	if limit <= 0 {
		delete(r, first)
	}
}

// pick starts at a random place, as every walk of a map does, and stops early, since forged pings can ask at any rate.
func (r roll) pick(count int, suits func(netip.AddrPort) bool) []Host {
	picked := make([]Host, 0, count)
	for host, l := range r {
		if len(picked) == count {
			break
		}
		if suits(host) {
			picked = append(picked, Host{host, l.seen})
		}
	}
	return picked
}

// subscriber is what limits per address count by: one customer has a whole IPv6 /64.
func subscriber(ip netip.Addr) netip.Prefix { return prefix(ip, 32, 64) }

func prefix(ip netip.Addr, bits, bits6 int) netip.Prefix {
	if ip.Is6() {
		bits = bits6
	}
	return netip.PrefixFrom(ip, bits).Masked()
}
