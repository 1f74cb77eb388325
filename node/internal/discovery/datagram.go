package discovery

import (
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/discovery/cachebook"
	"github.com/filbert-p2p/filbert/node/internal/discovery/hostcache"
	"github.com/filbert-p2p/filbert/node/internal/discovery/uhc"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/udp"
	"github.com/filbert-p2p/filbert/node/wire"
)

// What one pong by UDP holds.
const (
	hostsFromHub   = 10
	hostsFromCache = 30
	cachesNamed    = 5
	maxPong        = 512 // bytes, which no path has to split
)

// PingByUDP answers with one pong: a full one if the sender's budget allows, and else one that needs no budget.
func (d *Discovery) PingByUDP(ping udp.Datagram) udp.Outcome {
	now, mesh, guid := time.Now(), d.config.Mesh, ping.Message.GUID()
	pong := uhc.Pong{
		Self: d.pongOf(mesh.AddrFor(ping.From.Addr())), Vendor: d.vendor, Uptime: now.Sub(d.started), IsCache: d.HostCache != nil,
		Hub: d.config.Hub, LeafSlots: mesh.FreeSlots(link.Leaf), HubSlots: mesh.FreeSlots(link.Ultrapeer),
	}
	pong.Self.InDHT, pong.DHTHosts = d.config.DHT.Active(), d.config.DHT.Introduce(ping)
	wants := uhc.ParsePing(ping.Message.Payload())
	if wants != (uhc.Ping{}) {
		pong.Hosts, pong.Caches = d.namesFor(now, ping.From, wants)
	}
	full, small := pong.Message(guid, maxPong), ping.Allowance()
	if !d.config.Port.Reply(ping, full) && (len(full) <= small || !d.config.Port.Reply(ping, pong.Message(guid, small))) {
		return udp.Throttled
	}
	if pong.IsCache && wants != (uhc.Ping{}) {
		d.HostCache.Answered(hostcache.ByUDP)
	}
	return udp.Handled
}

// namesFor returns a host cache's hosts and the caches that it knows, or else the hosts that our handshakes suggest.
func (d *Discovery) namesFor(now time.Time, asker netip.AddrPort, ping uhc.Ping) (hosts []netip.AddrPort, caches []string) {
	scope := wire.ScopeOf(asker.Addr())
	wanted := func(host netip.AddrPort) bool { return host != asker && ping.Wants(host) }
	if d.HostCache == nil {
		for _, host := range d.config.Mesh.Suggested() {
			if len(hosts) < hostsFromHub && wanted(host) && scope.Admits(host) && !d.config.Mesh.Shuns(host) {
				hosts = append(hosts, host)
			}
		}
		return hosts, nil
	}
	for _, host := range d.HostCache.Pick(scope, hostsFromCache, wanted) {
		hosts = append(hosts, host.Addr)
	}
	working := d.book.Working(now, cachebook.UDP, scope)
	for _, cache := range working[:min(len(working), cachesNamed)] {
		caches = append(caches, cache.Address)
	}
	return hosts, caches
}

// PongByUDP believes only the answer to a ping of ours.
func (d *Discovery) PongByUDP(pong udp.Datagram) udp.Outcome {
	if !d.udpCaches.Take(pong) {
		return udp.Unasked
	}
	return udp.Handled
}
