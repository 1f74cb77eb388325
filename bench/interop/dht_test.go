//go:build linux

package interop

import (
	"encoding/hex"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

// gtk-gnutella uses the DHT only once it knows more than 20 nodes, and counts few in one /24. So a
// crowd lives in the range that is reserved for benchmarks, each in a /24 of its own.
var crowdRange = netip.MustParsePrefix("198.18.0.0/16")

const (
	crowdSize   = 40
	dhtPatience = 4 * time.Minute
)

func (w *world) gtkgInDHT(name string, r role) *servent {
	s := w.servent(name, gtkg, r)
	s.settings = []string{
		"enable_udp = TRUE", "enable_dht = TRUE", "is_udp_firewalled = FALSE", "dht_debug = 1", "publisher_debug = 2",
		"average_servent_uptime = 86400", // or it publishes nothing
	}
	return s
}

func (w *world) dhtFilbert(name string, flags ...string) *filbert {
	return w.filbert(name, append(flags, "--dht", "--outbound=0")...)
}

// standing returns addresses in crowdRange, for hosts in this process.
func (w *world) standing(count int) (seats []seat) {
	ip(w.T, "route replace local %v dev lo table local", crowdRange)
	for range count {
		octets := crowdRange.Addr().As4()
		octets[2], octets[3] = byte(w.network.crowded.Add(1)), 1
		seats = append(seats, seat{addr: netip.AddrPortFrom(netip.AddrFrom4(octets), firstPort)})
	}
	return seats
}

// crowd starts nodes in this process, each linked to the one before, and returns the last.
func (w *world) crowd() (last *node.Node) {
	for _, own := range w.standing(crowdSize) {
		config := node.DefaultConfig()
		config.Listen, config.Outbound, config.DHT = own.addr.String(), 0, true
		config.PacketConn = must(new(net.ListenConfig).ListenPacket(w.Context(), "udp", config.Listen))
		config.Dial = new(own.dialer()).DialContext
		if last != nil {
			config.Connect = []string{last.Addr().String()}
		}
		member, ended := must(node.New(config)), make(chan error)
		go func() { ended <- member.Run(w.Context()) }()
		w.Cleanup(func() { w.must(<-ended) })
		last = member
	}
	w.await("the crowd to know each other", func() bool { return last.Stats().DHT.Contacts > crowdSize/2 })
	return last
}

func (w *world) await(what string, holds func() bool) {
	w.Helper()
	began := time.Now()
	if !within(dhtPatience, holds) {
		w.Fatalf("waited in vain for %s", what)
	}
	w.Logf("waited %.0f s for %s", time.Since(began).Seconds(), what)
}

// enterDHT leaves a Filbert in the DHT, with no neighbour.
func (f *filbert) enterDHT(crowd *node.Node) {
	peer, err := f.Connect(f.w.Context(), crowd.Addr().String())
	f.w.must(err)
	f.w.await(f.name+" to be an active node", func() bool {
		return f.stats().DHT.Contacts > crowdSize/2 && must(f.Status(f.w.Context())).DHT == "active"
	})
	f.w.must(f.Disconnect(f.w.Context(), peer.ID))
}

// fetchByHash gives the asker a link with nothing but the hash, so it may save the file under any name.
func (w *world) fetchByHash(asker host, f file) {
	hash := hashOf(f.path)
	link := "magnet:?xt=" + wire.SHA1(must(hex.DecodeString(hash))).String()
	if s, ok := asker.(*servent); ok {
		s.order("magnet", link)
	} else {
		w.must(asker.fetch(result{handle: link}))
	}
	w.await(fmt.Sprintf("%v to fetch %q", asker, f.name), func() bool {
		dir := asker.place().downloadDir()
		return slices.ContainsFunc(must(os.ReadDir(dir)), func(saved os.DirEntry) bool {
			return saved.Type().IsRegular() && hashOf(filepath.Join(dir, saved.Name())) == hash
		})
	})
}

func (f *filbert) awaitPublished() {
	f.w.await(f.name+" to publish", func() bool {
		s := f.stats()
		return s.DHT.Published >= max(s.DHT.Offered, s.Library.Files)
	})
}

// throughDHT has gtk-gnutella and a Filbert fetch each other's file. The Filbert has no neighbour,
// and gtk-gnutella has only the one from which it learns of the DHT.
func throughDHT(w *world) {
	other := w.gtkgInDHT("gtkg", asHub)
	door, alone, late := w.dhtFilbert("door"), w.dhtFilbert("alone"), w.dhtFilbert("late")
	theirs, ours := share(other, "Their Song.mp3", 300<<10), share(alone, "Our Song.mp3", 300<<10)
	crowd := w.crowd()
	w.start()
	door.enterDHT(crowd)
	alone.enterDHT(crowd)
	other.dial(door)
	w.await("gtk-gnutella to join", func() bool { return len(other.said("dht", "active")) > 0 })
	alone.awaitPublished()
	w.fetchByHash(other, ours)
	w.fetchByHash(alone, theirs)
	if links := len(must(alone.Peers(w.Context()))); links > 0 {
		w.Errorf("%v has %d neighbours", alone, links)
	}
	late.dial(other)
	w.await("a neighbour of gtk-gnutella to join", func() bool { return late.stats().DHT.Contacts > crowdSize/2 })
}

// firewalledThroughDHT has a gtk-gnutella and a Filbert that no one can dial publish their files and
// their push proxies. Neither asker has a route to them.
func firewalledThroughDHT(w *world) {
	walled, other := w.gtkgInDHT("walled", asLeaf), w.gtkgInDHT("asker", asHub)
	walled.settings = append(walled.settings, "is_firewalled = TRUE")
	w.wallIn(walled)
	proxy, door, alone := w.dhtFilbert("proxy"), w.dhtFilbert("door"), w.dhtFilbert("alone")
	hidden := w.dhtFilbert("firewalled", "--firewalled")
	w.wallIn(hidden)
	theirs, ours := shareSmall(walled, "Their Song.mp3"), shareSmall(hidden, "Our Song.mp3")
	crowd := w.crowd()
	w.start()
	defer walled.forgive(other)
	defer other.forgive(walled)
	for _, f := range []*filbert{proxy, door, alone} {
		f.enterDHT(crowd)
	}
	walled.dial(proxy)
	hidden.dial(proxy)
	other.dial(door)
	w.await("both gtk-gnutellas to join", func() bool { return len(walled.said("dht")) > 0 && len(other.said("dht")) > 0 })
	hidden.awaitPublished()
	w.fetchByHash(other, ours)
	w.fetchByHash(alone, theirs)
}

// forgive forgets what s has dropped from another real servent: they at times refuse each other's tokens.
func (s *servent) forgive(other *servent) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.events = slices.DeleteFunc(s.events, func(e event) bool { return e.kind == "drop" && e.fields[0] == other.addr.Addr().String() })
}

// storedByGtkg has gtk-gnutella hold a value for two Filberts that only ask. They know of it from their data folders.
func storedByGtkg(w *world) {
	holder := w.gtkgInDHT("gtkg", asHub)
	owner, asker := w.dhtFilbert("owner"), w.dhtFilbert("asker")
	song := shareSmall(owner, "Held Song.mp3")
	for _, f := range []*filbert{owner, asker} {
		data := filepath.Join(f.dir, "data")
		w.must(os.Mkdir(data, 0o700))
		w.must(os.Chown(data, f.user, f.user))
		table := fmt.Sprintf(`{"version": 1, "id": "%040x", "contacts": [{"id": "%040x", "addr": "%v"}]}`, f.user, 1, holder.addr)
		w.must(os.WriteFile(filepath.Join(data, "dht.json"), []byte(table), 0o644))
	}
	w.start()
	owner.awaitPublished()
	w.fetchByHash(asker, song)
	if held := asker.stats().DHT.Held + owner.stats().DHT.Held; held > 0 {
		w.Errorf("the Filberts hold %d values themselves", held)
	}
}
