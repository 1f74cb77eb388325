//go:build linux

package interop

import (
	"sync"
	"testing"
	"time"
)

// Each case has hosts of its own, so that a ban in one does not spoil the others.
var cases = []struct {
	name string
	try  func(*world)
}{
	{"together", together},
	{"gtkg-hub", belowGtkg},
	{"gtkg-mesh", besideMesh},
	{"gtkg-refuses", refusedByGtkg},
	{"gtkg-queues", severalFromGtkg},
	{"gtkg-trees", treesWithGtkg},
	{"gtkg-parts", partsForGtkg},
	{"limewire-trees", treesWithLimeWire},
	{"gtkg-tls-hub", encryptedBelowGtkg},
	{"gtkg-tls-leaf", encryptedAboveGtkg},
	{"gtkg-tls-upgrade", upgradesWithGtkg},
	{"gtkg-tls-off", clearBelowGtkg},
	{"gtkg-dht", throughDHT},
	{"gtkg-dht-firewalled", firewalledThroughDHT},
	{"gtkg-dht-holds", storedByGtkg},
	{"gtkg-udp-leaf", fullHubForGtkg},
	{"gtkg-udp-hub", fullHubOfGtkg},
	{"gtkg-proxied", proxyForGtkg},
	{"gtkg-asks-proxy", proxyAskedBy(gtkg, "download_push_sent_timeout = 5")},
	{"gtkg-asks-proxy-by-udp", proxyAskedBy(gtkg, "enable_udp = TRUE")},
	{"limewire-asks-proxy", proxyAskedBy(limeWire)},
	{"limewire-udp-leaf", fullHubForLimeWire},
	{"forged-flood", floodInVictimsName},
	{"gateway-gtkg", carriedFrom(gtkg, asLeaf, true)},
	{"gateway-limewire", carriedFrom(limeWire, asLeaf, true)},
	{"gateway-0.80", carriedFrom(gtkg080, asHub, false)},
	{"limewire-hub", belowLimeWire},
	{"limewire-queues", queuedByLimeWire},
	{"gtkg-waits", gtkgWaitsFirst},
	{"gtkg-parq", gtkgComesBack},
	{"limewire-waits", limeWireWaitsFirst},
	{"0.13-waits", oldOneWaits("0.13", gtkg013)},
	{"0.80-waits", oldOneWaits("0.80", gtkg080)},
	{"gtkg-browses", browsing("gtkg", gtkg)},
	{"limewire-browses", browsing("limewire", limeWire)},
	{"gtkg-news", newsFromALeaf("gtkg", gtkg)},
	{"limewire-news", newsFromALeaf("limewire", limeWire)},
	{"0.13-shielded", shielded("0.13", gtkg013)},
	{"0.80-shielded", shielded("0.80", gtkg080)},
	{"0.13-shielded-folders", shieldedWithFolders},
	{"0.13-unshielded", relayingUnshielded("0.13", gtkg013)},
	{"0.80-unshielded", relayingUnshielded("0.80", gtkg080)},
	{"gtkg-filtered", filteredAndCached("gtkg", gtkg, asLeaf)},
	{"limewire-filtered", filteredAndCached("limewire", limeWire, asLeaf)},
	{"0.13-filtered", filteredAndCached("0.13", gtkg013, asHub)},
	{"0.80-filtered", filteredAndCached("0.80", gtkg080, asHub)},
	{"0.80-learns", hostsFor080},
	{"cache-for-gtkg", newcomerFromCache("gtkg", gtkg)},
	{"cache-for-0.13", newcomerFromCache("0.13", gtkg013)},
	{"cache-for-filbert", filbertsFromCache},
	{"cache-checks", cacheChecksServents},
	{"cache-as-hub", cacheAsHub},
	{"gtkg-as-cache", gtkgAsCache},
	{"ipv6-filberts", withoutIPv4(filbertsAlone)},
	{"ipv6-gtkg-hub", withoutIPv4(belowGtkg)},
	{"ipv6-gtkg-leaf", withoutIPv4(aboveGtkg)},
	{"ipv6-and-ipv4", betweenVersions},
	{"private", privateNetwork},
	{"miniupnpd-igd1", behindMiniupnpd("UPnP", "force_igd_desc_v1=yes")},
	{"miniupnpd-igd2", behindMiniupnpd("UPnP", "force_igd_desc_v1=no")},
	{"miniupnpd-natpmp", behindMiniupnpd("NAT-PMP", "enable_natpmp=yes\nenable_upnp=no")},
}

// headStart is what a case gets before the next begins. Starting takes most of a case's processor
// time, and gtk-gnutella crashes or hangs up when it is kept waiting for the processor.
const headStart = 3 * time.Second

func TestInterop(t *testing.T) {
	if *binary == "" {
		t.Skip("no -filbert binary; see docs/interop.md")
	}
	network := newNetwork(t)
	// The cases mostly wait, and t.Parallel would run only one for each core.
	var running sync.WaitGroup
	defer running.Wait()
	for _, c := range cases {
		ended := make(chan struct{})
		running.Go(func() {
			defer close(ended)
			t.Run(c.name, func(t *testing.T) { c.try(&world{T: t, network: network}) })
		})
		select {
		case <-ended:
		case <-time.After(headStart):
		}
	}
}
