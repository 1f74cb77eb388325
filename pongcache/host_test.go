package pongcache_test

import (
	"net/netip"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/filbert-p2p/filbert/node/wire"
	"github.com/filbert-p2p/filbert/pongcache"
)

// hostWith returns host n with the addresses of a stack. Their last four bytes are the same for all.
func hostWith(stack wire.Stack, n int) wire.Pong {
	ipv6 := netip.AddrFrom16([16]byte{0xfd, 0, 0, byte(n), 15: 1})
	switch stack {
	case wire.IPv4Only:
		return wire.Pong{Addr: host(0, n)}
	case wire.DualStack:
		return wire.Pong{Addr: host(0, n), IPv6: ipv6}
	default:
		return wire.Pong{Addr: netip.AddrPortFrom(ipv6, 6346)}
	}
}

// newDualRig has both addresses, and a link of each stack, by its number. Link 3 supplies hosts.
func newDualRig() *rig {
	r := &rig{now: time.Unix(0, 0)}
	r.Cache = pongcache.New(r.now, pongcache.Config{NewGUID: r.guid}, func(int) (wire.Pong, bool) { return hostWith(wire.DualStack, 255), true })
	for link, stack := range []wire.Stack{wire.IPv4Only, wire.DualStack, wire.IPv6Only, wire.DualStack} {
		r.Join(r.now, link, pongcache.Neighbour{Scope: wire.Loopback, Caches: true, Stack: stack})
	}
	r.wait(time.Second)
	r.Want(r.now)
	r.wait(time.Second)
	return r
}

func (r *rig) name(pong wire.Pong) {
	asks := r.asks(3)
	r.Pong(r.now, 3, wire.Header{GUID: asks[len(asks)-1].Header.GUID}, pong)
}

func TestLongPongsKeepTheCapAndSuitTheNeighbour(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := newDualRig()
		for range 200 {
			if link := rapid.IntRange(0, 5).Draw(t, "link"); link < 3 {
				r.ping(link, rapid.SampledFrom([]uint8{1, 5}).Draw(t, "ttl"), 0)
			} else {
				r.name(hostWith(wire.Stack(link-3), rapid.IntRange(1, 12).Draw(t, "host")))
			}
			r.wait(time.Duration(rapid.IntRange(0, 300).Draw(t, "ms")) * time.Millisecond)
		}
		var level [4]float64
		var last [4]time.Time
		told := map[wire.GUID]map[netip.Addr]bool{}
		for _, s := range r.sent {
			level[s.To] = max(level[s.To]-131*s.at.Sub(last[s.To]).Seconds(), 0) + float64(len(s.Append(nil)))
			if last[s.To] = s.at; level[s.To] > 393.001 {
				t.Fatalf("link %d is %.0f bytes ahead of the cap", s.To, level[s.To])
			}
			if told[s.Header.GUID] == nil {
				told[s.Header.GUID] = map[netip.Addr]bool{}
			}
			for _, addr := range []netip.Addr{s.Pong.Addr.Addr(), s.Pong.IPv6} {
				// Our liveness reply is as Self gives it, to any neighbour that can read it.
				useless := !wire.Stack(s.To).Has(addr) && (!s.Liveness || s.To == 0)
				if addr.IsValid() && (useless || told[s.Header.GUID][addr]) {
					t.Fatalf("link %d was told %+v after %v", s.To, s.Pong, told[s.Header.GUID])
				}
				told[s.Header.GUID][addr] = true
			}
		}
	})
}

func TestAnswersOfLongPongsAreShorterAndComeAtOnce(t *testing.T) {
	r := newDualRig()
	for round := range 20 {
		r.Want(r.now)
		r.collect()
		for n := range 10 {
			r.name(hostWith(wire.DualStack, n+1))
		}
		for link, want := range []int{10, 6, 6} {
			if guid, _ := r.ping(link, 5, 0); round > 0 && len(r.answer(guid)) != want {
				t.Fatalf("round %d: link %d got %d pongs at once, want %d", round, link, len(r.answer(guid)), want)
			}
		}
		r.wait(3100 * time.Millisecond)
	}
}

func TestLinkLocalNeighbourIsToldOnlyPublicHosts(t *testing.T) {
	r := newRig(1, 0)
	r.Join(r.now, 1, pongcache.Neighbour{Scope: wire.Unusable, Caches: true})
	r.Want(r.now)
	r.collect()
	r.supply(0, 0, 1)
	if guid, _ := r.ping(1, 5, 0); len(r.answer(guid)) > 0 {
		t.Errorf("it was told %+v", r.answer(guid)[0].Pong)
	}
}
