//go:build linux

package interop

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"time"
)

var knockExcused = excusing(`^closed .*(Only a host cache|Failed \(EOF\)|see its log)`, "a host cache greets it, and declines")

// hostCache takes no neighbours and dials none, so that whoever finds the network has been told of it.
func (w *world) hostCache() *filbert {
	return w.filbert("cache", "--host-cache", "--role=leaf")
}

func (f *filbert) gwcURL() string { return fmt.Sprintf("http://%v/gwc", f.addr) }

// askGWC calls from a host's address, and returns the lines of the answer.
func (f *filbert) askGWC(caller seat, query string) []string {
	dialer := caller.dialer()
	client := http.Client{Transport: &http.Transport{DialContext: dialer.DialContext}, Timeout: linkPatience}
	response, err := client.Get(f.gwcURL() + "?" + query)
	f.w.must(err)
	defer response.Body.Close()
	return strings.Fields(string(must(io.ReadAll(response.Body))))
}

// register announces hosts in their own names, and waits until the cache has called each.
func (f *filbert) register(hosts ...host) {
	for _, h := range hosts {
		if receipt := f.askGWC(h.place(), "ip="+h.place().addr.String()); !slices.Equal(receipt, []string{"OK"}) {
			f.w.Fatalf("%v got the receipt %q", h, receipt)
		}
	}
	if !within(linkPatience, func() bool { return f.stats().HostCache.Waiting == 0 }) {
		f.w.Fatalf("the cache is still calling: %+v", f.stats().HostCache)
	}
}

// join starts a Filbert that knows of nothing but a cache.
func (w *world) join(name, cache string) *filbert {
	f := w.filbert(name, "--role=leaf", "--outbound=1", "--bootstrap="+cache)
	startAll(w, []*filbert{f})
	return f
}

func newcomerFromCache(name string, b brand) func(*world) {
	return func(w *world) {
		newcomer, cache, hub := w.servent(name, b, asLeaf), w.hostCache(), w.filbert("hub")
		newcomer.excuses = []excuse{excusing(`^closed .*(this node is a leaf|Failed \(EOF\))`, "it dials the cache, which takes no neighbours")}
		song := shareSmall(hub, "Wanted Song.mp3")
		w.start()
		cache.register(hub)
		began := time.Now()
		newcomer.order("bootstrap", cache.addr.Addr().String(), fmt.Sprint(cache.addr.Port()))
		newcomer.awaitLink(hub)
		w.Logf("linked after %.1f s; the cache: %+v", time.Since(began).Seconds(), cache.stats().HostCache)
		// The cache's refusal of a link names the hub too, so the link alone does not show that the pong was read.
		if b == gtkg && !newcomer.logged(fmt.Sprintf("collected %v from UDP IPP pong", hub.addr)) {
			w.Error("it did not learn of the hub by UDP")
		}
		w.must(newcomer.fetch(w.findOne(newcomer, song)))
		w.must(awaitFiles(newcomer, fetchPatience, song))
	}
}

func (s *servent) logged(text string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return strings.Contains(s.log.String(), text)
}

func filbertsFromCache(w *world) {
	hub, cache := w.servent("gtkg", gtkg, asHub), w.hostCache()
	hub.excuses = []excuse{knockExcused, excusing(`^closed Got BYE 200 shutting down`, "the newcomers start last, and so are stopped first")}
	song := shareSmall(hub, "Wanted Song.mp3")
	w.start()
	cache.register(hub)
	for way, address := range map[string]string{"udp": cache.addr.String(), "gwc": cache.gwcURL()} {
		newcomer := w.join(way, address)
		hub.awaitLink(newcomer)
		w.findOne(newcomer, song)
		if answers := cache.stats().HostCache.Answers; answers[way] != 1 {
			w.Errorf("the cache answered %v", answers)
		}
	}
}

func cacheChecksServents(w *world) {
	cache, leaf := w.hostCache(), w.servent("gtkg-leaf", gtkg, asLeaf)
	leaf.excuses = []excuse{excusing(`^closed Sent shielded indication`, "a leaf takes no leaves")}
	hosts := []host{leaf}
	var want []string
	for name, b := range map[string]brand{"gtkg": gtkg, "limewire": limeWire, "0.13": gtkg013, "0.80": gtkg080} {
		s := w.servent(name, b, asHub)
		s.excuses, hosts, want = []excuse{knockExcused}, append(hosts, s), append(want, s.addr.String())
	}
	w.start()
	cache.register(hosts...)
	listed := cache.askGWC(leaf.seat, "hostfile=1")
	if slices.Sort(listed); !slices.Equal(listed, slices.Sorted(slices.Values(want))) {
		w.Errorf("listed %v, want %v", listed, want)
	}
}

// cacheAsHub has gtk-gnutella dial in. It would refuse a second link, so the cache only tries its port.
func cacheAsHub(w *world) {
	cache, neighbour := w.filbert("cache", "--host-cache"), w.servent("gtkg", gtkg, asHub)
	w.start()
	neighbour.dial(cache)
	within(linkPatience, func() bool { return cache.stats().HostCache.Hosts > 0 })
	if listed := cache.askGWC(cache.seat, "hostfile=1"); !slices.Equal(listed, []string{neighbour.addr.String(), cache.addr.String()}) {
		w.Errorf("listed %v", listed)
	}
}

// gtkgAsCache gives it two neighbours, since it leaves one out of its list to make room for itself.
func gtkgAsCache(w *world) {
	cache, first, second := w.servent("gtkg", gtkg, asHub), w.filbert("first"), w.filbert("second")
	cache.settings = []string{"enable_udp = TRUE"}
	w.start()
	first.dial(cache)
	second.dial(cache)
	// It dials no one, or a handshake could name hosts too.
	newcomer := w.filbert("newcomer", "--role=leaf", "--outbound=0", "--bootstrap="+cache.addr.String())
	startAll(w, []*filbert{newcomer})
	if !within(linkPatience, func() bool { return newcomer.stats().KnownHosts >= 2 }) {
		w.Errorf("it knows %d hosts, and should know gtk-gnutella and a neighbour of it", newcomer.stats().KnownHosts)
	}
}
