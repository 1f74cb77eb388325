package pongcache_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
	"github.com/filbert-p2p/filbert/pongcache"
)

// offer joins a link that we want hosts from, answers our ping with count, and returns how many were kept.
func (r *rig) offer(link int, caches bool, count int) (kept int) {
	r.Join(r.now, link, pongcache.Neighbour{Scope: wire.Loopback, Caches: caches, Wanted: true})
	r.collect()
	header := wire.Header{GUID: r.asks(link)[0].Header.GUID, Type: wire.TypePong}
	for n := range count {
		if r.Pong(r.now, link, header, wire.Pong{Addr: host(link, n)}) {
			kept++
		}
	}
	return kept
}

func TestOnlySoManyPongsAreKept(t *testing.T) {
	r := newRig(0, 0)
	if scheme, old := r.offer(0, true, 50), r.offer(1, false, 50); scheme != 10 || old != 30 {
		t.Errorf("kept %d from a scheme neighbour, and %d from an old one", scheme, old)
	}
	cached := 10
	for link := 2; link < 70; link++ {
		cached += r.offer(link, true, 10)
	}
	if cached != 640 {
		t.Errorf("%d pongs are cached", cached)
	}
}

func TestReserveKeepsTheLatestHosts(t *testing.T) {
	r := newRig(0, 1)
	for link := 1; link <= 3; link++ {
		r.offer(link, false, 30)
	}
	told := map[netip.AddrPort]bool{}
	for range 35 {
		r.wait(3 * time.Second)
		guid, _ := r.ping(0, 5, 0)
		for _, s := range r.answer(guid) {
			told[s.Pong.Addr] = true
		}
	}
	for n := range 30 {
		if told[host(1, n)] {
			t.Errorf("%v is still told of", host(1, n))
		}
	}
	if !told[host(2, 0)] || !told[host(3, 0)] {
		t.Errorf("told only of %v", told)
	}
}
