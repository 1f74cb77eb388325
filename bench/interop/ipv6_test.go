//go:build linux

package interop

import (
	"flag"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"testing"
)

var onlyIPv6 = flag.Bool("only-ipv6", false, "set by the test itself, in a namespace that is to have no IPv4")

// ipv6Range is reserved for documentation. Each host has a /64 of it.
var ipv6Range = netip.MustParsePrefix("2001:db8::/32")

// withoutIPv4 runs a case in a process and a namespace of its own, which has not even 127.0.0.1.
func withoutIPv4(try func(*world)) func(*world) {
	return func(w *world) {
		if *onlyIPv6 {
			for _, addr := range must(net.InterfaceAddrs()) {
				if netip.MustParsePrefix(addr.String()).Addr().Is4() {
					w.Fatalf("the namespace has %v", addr)
				}
			}
			try(w)
			return
		}
		runtime.LockOSThread()         // the child dies with this thread
		defer runtime.UnlockOSThread() // were it to end, so would the programs of other cases that it has started
		again := exec.Command("/proc/self/exe", "-test.v", "-test.run=^"+strings.ReplaceAll(w.Name(), "/", "$/^")+"$",
			"-enclosed", "-only-ipv6", "-filbert="+*binary, "-logs="+*logDir, fmt.Sprint("-duration=", *duration))
		again.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Pdeathsig: syscall.SIGKILL}
		output, err := again.CombinedOutput()
		w.Logf("in its own namespace:\n%s", output)
		if w.must(err); !strings.Contains(string(output), "--- PASS: "+w.Name()+" ") {
			w.SkipNow()
		}
	}
}

func prepareIPv6(t *testing.T) {
	ip(t, "-6 rule add pref 1000 table local")
	ip(t, "-6 rule delete pref 0")
	if *onlyIPv6 {
		ip(t, "address delete 127.0.0.1/8 dev lo")
	}
}

// addIPv6 gives a seat an IPv6 address, on the same port, from which its user dials.
func (s seat) addIPv6(t *testing.T) netip.AddrPort {
	addr := netip.MustParseAddr(fmt.Sprintf("2001:db8:%d::1", s.user-firstUser))
	ip(t, "-6 address add %v/128 dev lo nodad", addr)
	ip(t, "-6 route add local %v dev lo src %v table %d", ipv6Range, addr, s.user)
	ip(t, "-6 rule add pref 100 uidrange %[1]d-%[1]d table %[1]d", s.user)
	return netip.AddrPortFrom(addr, s.addr.Port())
}

// loopback returns any port of the loopback address.
func loopback() string {
	if *onlyIPv6 {
		return "[::1]:0"
	}
	return "127.0.0.1:0"
}

// filbertsAlone has a Filbert learn of another from pongs, and then fetch from it and from a firewalled one.
func filbertsAlone(w *world) {
	hub, owner, firewalled := w.filbert("hub"), w.filbert("owner"), w.firewalled()
	seeker := w.filbert("seeker", "--outbound=1")
	open, shy, byCommand := share(owner, "Open Film.avi", 3<<20), share(firewalled, "Shy Film.avi", 3<<20), shareSmall(firewalled, "Shy Song.mp3")
	w.start()
	seeker.dial(hub)
	owner.dial(hub) // after the seeker's handshake, and before any search, so that only a pong can tell of it
	if !within(2*linkPatience, func() bool { return seeker.peer(owner).Addr == owner.addr }) {
		w.Fatal("the seeker did not learn of the owner")
	}
	firewalled.dial(hub)
	w.awaitTables(seeker, owner)
	w.awaitTables(seeker, firewalled)
	if link := must(url.Parse(w.findOne(seeker, open).handle)); link.Host != owner.addr.String() {
		w.Errorf("%v does not name %v", link, owner.addr)
	}
	w.must(download(seeker, open.name, fetchPatience, open))
	w.must(download(seeker, shy.name, fetchPatience, shy))

	words := append(seeker.command(w.network.binary), "get", "--out="+seeker.downloadDir(), w.findOne(seeker, byCommand).handle)
	get := exec.CommandContext(w.Context(), words[0], words[1:]...)
	get.Env = append(os.Environ(), "HOME="+seeker.dir)
	if output, err := get.CombinedOutput(); err != nil {
		w.Fatalf("%v: %v\n%s", get, err, output)
	}
	w.must(awaitFiles(seeker, fetchPatience, byCommand))
}

// aboveGtkg has gtk-gnutella as a peer and as a leaf of a Filbert. It reads our pongs and answers our pushes.
func aboveGtkg(w *world) {
	peer, leaf := w.servent("gtkg-peer", gtkg, asHub), w.servent("gtkg-leaf", gtkg, asLeaf)
	peer.settings = append(peer.settings, "pcache_debug = 7")
	hub, other, firewalled := w.filbert("hub"), w.filbert("other"), w.firewalled()
	for _, s := range []*servent{peer, leaf} {
		w.planBatches(s, hub)
		w.planBatches(s, firewalled)
		w.planBatches(hub, s)
	}
	pushed := shareSmall(leaf, "Pushed Song.mp3")
	w.start()
	other.dial(hub)
	firewalled.dial(hub)
	hub.dial(peer)
	leaf.dial(hub)
	for _, owner := range []host{firewalled, peer, leaf} {
		w.awaitTables(hub, owner)
	}
	w.awaitTables(other, leaf)
	w.fetchByPush(other, leaf, pushed)
	w.play()
	if !peer.logs(": CACHED normal pong " + other.addr.String()) {
		w.Errorf("%v took no pong of %v", peer, other)
	}
}

func (s *servent) logs(text string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return strings.Contains(s.log.String(), text)
}

// dualFilbert listens at its seat's address and at an IPv6 one, which is returned. It is told both,
// since the device has everyone's.
func (w *world) dualFilbert(name string, flags ...string) (*filbert, netip.AddrPort) {
	f := w.filbert(name, flags...)
	ipv6 := f.addIPv6(w.T)
	f.flags = append(f.flags, fmt.Sprint("--listen=:", ipv6.Port()), fmt.Sprint("--advertise=", f.addr, ",", ipv6))
	return f, ipv6
}

// betweenVersions has a Filbert with both addresses swap files with servents that have IPv6, IPv4 or both.
// Its own link is in IPv4.
func betweenVersions(w *world) {
	hub, hubIPv6 := w.dualFilbert("hub")
	owner, _ := w.dualFilbert("owner", "--role=leaf")
	modern, dual := w.servent("gtkg-ipv6", gtkg, asLeaf), w.servent("gtkg-dual", gtkg, asLeaf)
	modern.addr = modern.addIPv6(w.T)
	dual.settings = append(dual.settings, "network_protocol = 0", "force_local_ip6 = TRUE", "bind_to_forced_local_ip6 = TRUE",
		fmt.Sprintf("forced_local_ip6 = %q", dual.addIPv6(w.T).Addr()))
	servents := []*servent{modern, dual, w.servent("limewire", limeWire, asLeaf), w.servent("0.13", gtkg013, asHub)}
	for _, s := range servents {
		w.planBatches(s, owner)
		w.planBatches(owner, s)
	}
	w.start()
	owner.dial(hub)
	modern.order("connect", hubIPv6.Addr().String(), fmt.Sprint(hubIPv6.Port()))
	for _, s := range servents[1:] {
		s.dial(hub)
	}
	for _, s := range servents {
		w.awaitTables(owner, s)
	}
	w.play()
}
