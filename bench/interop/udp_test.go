//go:build linux

package interop

import (
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node"
)

// doubting has UDP, and believes nothing of its ports until it has been shown.
func (w *world) doubting(name string, r role) *servent {
	s := w.servent(name, gtkg, r)
	s.settings = append(s.settings, "enable_udp = TRUE", "is_firewalled = TRUE", "is_udp_firewalled = TRUE")
	return s
}

// wallIn lets no connection through to a host's port.
func (w *world) wallIn(h host) {
	ip(w.T, "rule add pref 50 to %v ipproto tcp dport %d prohibit", h.place().addr.Addr(), h.place().addr.Port())
}

func (s *servent) awaitSaying(kind string, fields ...string) {
	if !within(linkPatience, func() bool { return len(s.said(kind, fields...)) > 0 }) {
		s.w.Fatalf("%v never said %s %v", s, kind, fields)
	}
}

func (f *filbert) awaitReach(what string, holds func(node.Reachability) bool) {
	var status node.Status
	if !within(2*linkPatience, func() bool { status = must(f.Status(f.w.Context())); return holds(status.Reachable) }) {
		f.w.Fatalf("%v never had %s: %+v", f, what, status.Reachable)
	}
}

func (f *filbert) awaitOpenPorts() {
	f.awaitReach("open ports", func(r node.Reachability) bool { return r.TCP == "open" && r.UDP == "open" })
}

func (f *filbert) awaitProxy(hub host) {
	f.awaitReach("a proxy", func(r node.Reachability) bool { return r.Proxies[0] == hub.place().addr })
}

// fetchPast has a file found and fetched, with no hit coming in on the links of a Filbert on its route.
func (w *world) fetchPast(bypassed *filbert, asker host, f file) {
	before := bypassed.stats().In["hit"].Messages
	w.must(download(asker, strings.TrimSuffix(f.name, ".txt"), fetchPatience, f))
	if hits := bypassed.stats().In["hit"].Messages - before; hits > 0 {
		w.Errorf("%v found %q by %d hits that came to %v on a link", asker, f.name, hits, bypassed)
	}
}

func shareParcel(owner host) file { return shareSmall(owner, "parcel "+newWord()+".txt") }

// fullHubForGtkg is gtk-gnutella's only hub. It then answers by UDP too, to a leaf and to the hub as a leaf's proxy.
func fullHubForGtkg(w *world) {
	hub, leaf := w.filbert("hub"), w.doubting("gtkg", asLeaf)
	other, far, firewalled := w.filbert("other", "--role=leaf"), w.filbert("far"), w.firewalled()
	ours, theirs, proxied := shareParcel(other), shareParcel(leaf), shareParcel(leaf)
	w.start()
	leaf.dial(hub)
	leaf.awaitSaying("reached", "tcp")
	leaf.awaitSaying("reached", "udp")
	other.dial(hub)
	far.dial(hub)
	firewalled.dial(far)
	other.awaitOpenPorts()
	far.awaitOpenPorts()
	w.awaitTables(hub, leaf)
	w.awaitTables(hub, other)
	w.fetchPast(hub, leaf, ours)
	leaf.awaitSaying("datagram", other.addr.Addr().String(), "token")
	w.fetchPast(hub, other, theirs)
	w.awaitTables(far, leaf)
	w.fetchPast(hub, firewalled, proxied)
}

// fullHubForLimeWire has hits go by UDP in both directions, in the version without a token. LimeWire believes
// only strangers, so a second hub has to connect back, and to answer its ping.
func fullHubForLimeWire(w *world) {
	hub, second, leaf := w.filbert("hub", "--outbound=0"), w.filbert("second", "--outbound=0"), w.servent("limewire", limeWire, asLeaf)
	other, firewalled := w.filbert("other", "--role=leaf", "--outbound=0"), w.filbert("firewalled", "--firewalled", "--listen=127.0.0.1:0", "--outbound=0")
	theirs, proxied, word := shareParcel(leaf), shareParcel(leaf), newWord()
	var ours []file
	for i := range 20 { // it tells its hub once it has more than 15
		ours = append(ours, shareSmall(other, fmt.Sprintf("parcel %s %d.txt", word, i)))
	}
	w.start()
	second.dial(hub)
	other.dial(hub)
	firewalled.dial(second)
	other.awaitOpenPorts()
	second.awaitOpenPorts()
	leaf.order("doubt")
	leaf.dial(hub)
	leaf.awaitSaying("reached", "tcp")
	leaf.awaitSaying("reached", "udp")
	leaf.order("ping", second.addr.Addr().String(), fmt.Sprint(second.addr.Port()))
	leaf.awaitSaying("reached", "pong")
	w.awaitTables(hub, leaf)
	w.awaitTables(hub, other)
	w.fetchPast(hub, other, theirs)
	w.awaitTables(second, leaf)
	w.fetchPast(hub, firewalled, proxied)

	before := hub.stats().In["hit"].Messages
	_, err := find(leaf, query{text: "parcel " + word}, ours...)
	w.must(err)
	if hits := hub.stats().In["hit"].Messages - before; hits > 0 {
		w.Errorf("%d hits for %v came to %v on a link", hits, leaf, hub)
	}
	leaf.awaitSaying("guided", hub.addr.Addr().String())
	time.Sleep(2 * time.Second) // for the hub to read it
	for reason, count := range hub.stats().Dropped["other"] {
		if count > 0 {
			w.Errorf("%v dropped %d vendor messages or the like as %s", hub, count, reason)
		}
	}
}

// fullHubOfGtkg gives Filberts the same, and is the proxy for a firewalled one's search and for its pushes.
func fullHubOfGtkg(w *world) {
	hub, middle, far := w.doubting("gtkg", asHub), w.filbert("middle", "--outbound=0"), w.filbert("far", "--role=leaf", "--outbound=0")
	leaf, firewalled := w.filbert("leaf", "--role=leaf", "--outbound=0"), w.filbert("firewalled", "--firewalled", "--listen=127.0.0.1:0", "--outbound=0")
	stranger := w.filbert("stranger", "--role=leaf", "--outbound=0")
	theirs, ours, hidden := shareParcel(hub), shareParcel(leaf), shareParcel(firewalled)
	w.start()
	// gtk-gnutella uses UDP only once a neighbour has answered its ping, which misses the port of one that dialled in.
	hub.dial(middle)
	if !within(linkPatience, func() bool { return middle.stats().Datagrams["sent"] > 0 }) {
		w.Fatalf("%v answered no ping of %v", middle, hub)
	}
	leaf.dial(hub)
	hub.awaitSaying("reached", "udp")
	firewalled.dial(hub)
	far.dial(middle)
	leaf.awaitOpenPorts()
	far.awaitOpenPorts()
	firewalled.awaitProxy(hub)
	w.awaitTables(middle, hub)
	w.fetchPast(middle, far, theirs)
	w.awaitTables(firewalled, leaf)
	before := leaf.stats().Out["hit"].Messages
	w.findOne(firewalled, ours)
	if leaf.stats().Out["hit"].Messages > before {
		w.Errorf("%v did not claim hits for its leaf", hub)
	}
	w.awaitTables(leaf, firewalled)
	w.fetchByProxy(stranger, w.findOne(leaf, hidden), hidden)
}

var hubOfLink = regexp.MustCompile(`hub=[^,]*,`)

// fetchByProxy hands a result to a Filbert that has no link, and no hub to make one to.
func (w *world) fetchByProxy(stranger *filbert, found result, f file) {
	w.must(stranger.fetch(result{handle: hubOfLink.ReplaceAllString(found.handle, "")}))
	w.must(awaitFiles(stranger, fetchPatience, f))
	if in := stranger.stats().SocketBytes["in"]; in > 0 {
		w.Errorf("%v had a link", stranger)
	}
}

// proxyForGtkg has a stranger fetch from a gtk-gnutella that no one can dial.
func proxyForGtkg(w *world) {
	hub, leaf, stranger := w.filbert("hub"), w.doubting("gtkg", asLeaf), w.filbert("stranger", "--role=leaf", "--outbound=0")
	hidden := shareParcel(leaf)
	w.wallIn(leaf)
	w.start()
	leaf.dial(hub)
	leaf.awaitSaying("proxy", hub.addr.Addr().String())
	w.awaitTables(hub, leaf)
	w.fetchByProxy(stranger, w.findOne(hub, hidden), hidden)
}

// proxyAskedBy has a servent fetch from a firewalled Filbert after the hit's route has been cut.
func proxyAskedBy(b brand, settings ...string) func(*world) {
	return func(w *world) {
		asker, near, proxy := w.servent("asker", b, asLeaf), w.filbert("near", "--outbound=0"), w.filbert("proxy", "--outbound=0")
		firewalled := w.filbert("firewalled", "--firewalled", "--listen=127.0.0.1:0", "--outbound=0")
		hidden := shareParcel(firewalled)
		asker.settings = settings
		w.start()
		firewalled.dial(proxy)
		near.dial(proxy)
		asker.dial(near)
		firewalled.awaitProxy(proxy)
		w.awaitTables(near, firewalled)
		found := w.findOne(asker, hidden)
		near.check(near.Disconnect(w.Context(), near.peer(proxy).ID))
		w.must(asker.fetch(found))
		w.must(awaitFiles(asker, fetchPatience, hidden))
		if pushes := proxy.stats().In["push"].Messages; pushes > 0 {
			w.Errorf("%d pushes came to the proxy on a link", pushes)
		}
	}
}
