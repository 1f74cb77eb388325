package pongcache_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/filbert-p2p/filbert/node/wire"
	"github.com/filbert-p2p/filbert/pongcache"
)

var ownAddr = netip.MustParseAddrPort("127.0.0.1:6346")

// rig is a cache on a fake clock, with all that it has sent.
type rig struct {
	*pongcache.Cache[int]
	now  time.Time
	full bool
	sent []sent
	ids  uint16
}

type sent struct {
	pongcache.Message[int]
	at time.Time
}

// newRig joins scheme neighbours from 0 up, then old ones.
func newRig(scheme, old int) *rig {
	r := &rig{now: time.Unix(0, 0)}
	r.Cache = pongcache.New(r.now, pongcache.Config{NewGUID: r.guid}, func(int) (wire.Pong, bool) { return wire.Pong{Addr: ownAddr}, !r.full })
	for link := range scheme + old {
		r.Join(r.now, link, pongcache.Neighbour{Scope: wire.Loopback, Caches: link < scheme})
	}
	r.wait(time.Second)
	return r
}

func (r *rig) guid() wire.GUID {
	r.ids++
	return wire.GUID{byte(r.ids), byte(r.ids >> 8)}
}

func (r *rig) collect() {
	for _, m := range r.Outbox() {
		r.sent = append(r.sent, sent{m, r.now})
	}
}

func (r *rig) wait(d time.Duration) {
	for r.collect(); d > 0; d -= pongcache.TickInterval {
		r.now = r.now.Add(min(d, pongcache.TickInterval))
		r.Tick(r.now)
		r.collect()
	}
}

func (r *rig) ping(link int, ttl, hops uint8) (wire.GUID, pongcache.Outcome) {
	guid := r.guid()
	defer r.collect()
	return guid, r.Ping(r.now, link, wire.Header{GUID: guid, TTL: ttl, Hops: hops})
}

// asks returns our pings for hosts on a link.
func (r *rig) asks(link int) []sent {
	return r.filter(func(s sent) bool { return s.To == link && s.Header.Type == wire.TypePing && s.Header.TTL > 1 })
}

func (r *rig) answer(guid wire.GUID) []sent {
	return r.filter(func(s sent) bool { return s.Header.Type == wire.TypePong && s.Header.GUID == guid })
}

func (r *rig) filter(keep func(sent) bool) (kept []sent) {
	for _, s := range r.sent {
		if keep(s) {
			kept = append(kept, s)
		}
	}
	return kept
}

func host(link, n int) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 1, byte(link), byte(n)}), 6346)
}

// supply answers our last ping on a link with a host for each hop count given. Files says the hops.
func (r *rig) supply(link int, hops ...uint8) {
	var guid wire.GUID
	if asks := r.asks(link); len(asks) > 0 {
		guid = asks[len(asks)-1].Header.GUID
	}
	for n, h := range hops {
		r.Pong(r.now, link, wire.Header{GUID: guid, Type: wire.TypePong, Hops: h}, wire.Pong{Addr: host(link, n), Files: uint32(h)})
	}
	r.collect()
}

func (r *rig) askedOf(links int) (total int) {
	for link := range links {
		total += len(r.asks(link))
	}
	return total
}

func TestPromisesHoldWhateverNeighboursSend(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const links = 7
		scheme := rapid.IntRange(0, links).Draw(t, "scheme")
		r := newRig(scheme, links-scheme)
		r.Join(r.now, links-1, pongcache.Neighbour{Scope: wire.Loopback, AsksWithTTL1: rapid.Bool().Draw(t, "asks with TTL 1")})
		r.sent = slices.DeleteFunc(r.sent, func(s sent) bool { return s.To == links-1 })
		crawls := map[wire.GUID]bool{}
		for range 300 {
			link := rapid.IntRange(0, links-1).Draw(t, "link")
			switch rapid.IntRange(0, 6).Draw(t, "event") {
			case 0, 1, 2:
				guid, outcome := r.ping(link, rapid.Uint8Range(0, 7).Draw(t, "ttl"), rapid.Uint8Range(0, 1).Draw(t, "hops"))
				crawls[guid] = outcome == pongcache.Crawl
			case 3:
				r.Locate(link, wire.Pong{Addr: host(link, 200)})
				r.supply(link, rapid.SliceOfN(rapid.Uint8Range(0, 6), 0, 20).Draw(t, "hops")...)
			case 4:
				r.Probe(r.now, link)
			case 5:
				r.Want(r.now)
			}
			r.wait(time.Duration(rapid.IntRange(0, 400).Draw(t, "ms")) * time.Millisecond)
		}
		var level [links]float64 // a leaky bucket checks every window at once
		var last [links]time.Time
		told := map[wire.GUID][]netip.AddrPort{}
		for _, s := range r.filter(func(s sent) bool { return !crawls[s.Header.GUID] }) {
			level[s.To] = max(level[s.To]-131*s.at.Sub(last[s.To]).Seconds(), 0) + float64(len(s.Append(nil)))
			if last[s.To] = s.at; level[s.To] > 393.001 {
				t.Fatalf("link %d is %.0f bytes ahead of the cap", s.To, level[s.To])
			}
			if s.Header.Type == wire.TypePing || s.Liveness {
				continue
			}
			hosts := told[s.Header.GUID]
			if len(hosts) == 10 || slices.Contains(hosts, s.Pong.Addr) || s.Pong.Addr != ownAddr && int(s.Pong.Addr.Addr().As4()[2]) == s.To {
				t.Fatalf("link %d was told %v after %v", s.To, s.Pong.Addr, hosts)
			}
			told[s.Header.GUID] = append(hosts, s.Pong.Addr)
			if s.Cached && (s.Age > 3*time.Second || s.Header.Hops > 5 || uint32(s.Header.Hops) != s.Pong.Files+1) {
				t.Fatalf("served %+v", s)
			}
		}
	})
}

func TestAnswerIsSpreadOverHopsAndSources(t *testing.T) {
	r := newRig(4, 0)
	r.Want(r.now)
	r.collect()
	for link := range 3 {
		r.supply(link, 0, 1, 2, 3, 4, 4, 4, 4, 4, 4)
	}
	r.wait(time.Second)
	r.full = true
	guid, outcome := r.ping(3, 7, 2)
	byHops, bySource := map[uint8]int{}, map[byte]int{}
	for _, s := range r.answer(guid) {
		byHops[s.Header.Hops]++
		bySource[s.Pong.Addr.Addr().As4()[2]]++
		if s.Header.TTL != 3 || s.Pong.Addr == ownAddr {
			t.Errorf("a full node sent %+v", s.Message)
		}
	}
	if outcome != pongcache.Hit || len(r.answer(guid)) != 10 || len(byHops) != 5 || byHops[5] > 3 || min(bySource[0], bySource[1], bySource[2]) < 3 {
		t.Errorf("outcome %v, by hops %v, by source %v", outcome, byHops, bySource)
	}
}

func TestOnlyAnswersToOurPingAreCached(t *testing.T) {
	r := newRig(2, 0)
	liveness := wire.Header{GUID: r.sent[0].Header.GUID, Type: wire.TypePong}
	r.Want(r.now)
	r.collect()
	if r.Pong(r.now, 0, liveness, wire.Pong{Addr: host(0, 99)}) {
		t.Error("the answer to a liveness ping was kept")
	}
	r.supply(0, 5, 6, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0)
	r.wait(time.Second)
	if guid, _ := r.ping(1, 5, 0); len(r.answer(guid)) != 9 {
		t.Errorf("%d pongs, want our own and the 8 fresh ones within the link's quota", len(r.answer(guid)))
	}
}

func TestLivenessIsOutsideTheThrottleAndCancelsNothing(t *testing.T) {
	r := newRig(2, 0)
	asked, _ := r.ping(0, 5, 0)
	r.full = true
	var outcomes []pongcache.Outcome
	for _, ttl := range []uint8{5, 1, 1} {
		_, outcome := r.ping(0, ttl, 0)
		outcomes = append(outcomes, outcome)
	}
	r.supply(1, 0, 1)
	if !slices.Equal(outcomes, []pongcache.Outcome{pongcache.Throttled, pongcache.Liveness, pongcache.Throttled}) || len(r.answer(asked)) != 3 {
		t.Errorf("outcomes %v, and %d pongs for the first ping", outcomes, len(r.answer(asked)))
	}
}

func TestCrawlIsPaidOff(t *testing.T) {
	r := newRig(0, 600)
	for link := range 600 {
		r.Locate(link, wire.Pong{Addr: host(link, link>>8)})
	}
	if guid, _ := r.ping(0, 2, 0); len(r.answer(guid)) != 500 {
		t.Fatalf("%d pongs for a crawler", len(r.answer(guid)))
	}
	r.wait(130 * time.Second)
	inDebt, _ := r.ping(0, 2, 0)
	alive, _ := r.ping(0, 1, 0)
	r.wait(15 * time.Second)
	repaid, _ := r.ping(0, 2, 0)
	if got := [3]int{len(r.answer(inDebt)), len(r.answer(alive)), len(r.answer(repaid))}; got != [3]int{0, 1, 1} {
		t.Errorf("pongs in debt, for liveness, and after: %v", got)
	}
}

func TestLargeNodeAsksFewUnlessTheyBringLittle(t *testing.T) {
	r := newRig(100, 0)
	r.ping(99, 5, 0)
	r.supply(1, 0, 1, 1, 2, 2, 3, 3, 3, 4, 4)
	if r.wait(3 * time.Second); r.askedOf(100) != 2 {
		t.Errorf("asked %d, want 2", r.askedOf(100))
	}
	r.wait(2 * time.Minute) // so that the reserve has nothing either
	r.ping(99, 5, 0)
	if r.wait(20 * time.Second); r.askedOf(100) != 2+32 || len(r.asks(1)) != 1 || r.Busy() {
		t.Errorf("with no answers: asked %d in all, link 1 %d times", r.askedOf(100), len(r.asks(1)))
	}
}

func TestOldNeighboursAreALastResort(t *testing.T) {
	r := newRig(1, 5)
	first, _ := r.ping(0, 5, 0)
	r.supply(2, 0, 1, 2)
	for _, s := range r.answer(first)[1:] {
		if s.Header.Hops != 7 {
			t.Errorf("a reserve pong left with %d hops", s.Header.Hops)
		}
	}
	for range 9 {
		r.wait(3 * time.Second)
		r.ping(0, 5, 0)
	}
	if old := r.askedOf(6) - len(r.asks(0)); old != 2 || len(r.answer(first)) != 4 {
		t.Errorf("%d pings to old neighbours in 27 s, and %d pongs", old, len(r.answer(first)))
	}
	if guid, _ := r.ping(1, 5, 0); len(r.answer(guid)) != 1 {
		t.Errorf("%d pongs before another scheme neighbour has had its chance", len(r.answer(guid)))
	}
	r.wait(2 * time.Minute)
	if guid, _ := r.ping(0, 5, 0); len(r.answer(guid)) != 1 {
		t.Errorf("%d pongs from a stale reserve", len(r.answer(guid)))
	}
}

func TestOnlyTheFirstOwnPingShowsTheScheme(t *testing.T) {
	r, marked := newRig(0, 2), wire.GUID{}.Mark()
	r.Ping(r.now, 0, wire.Header{GUID: marked, TTL: 3, Hops: 1})
	r.Ping(r.now, 0, wire.Header{TTL: 3})
	r.Ping(r.now, 0, wire.Header{GUID: marked, TTL: 3})
	r.Ping(r.now, 1, wire.Header{GUID: marked, TTL: 1})
	if r.Caches(0) || !r.Caches(1) {
		t.Errorf("got %v and %v", r.Caches(0), r.Caches(1))
	}
}

func TestHostsStayInTheirScope(t *testing.T) {
	r := newRig(1, 0)
	r.Join(r.now, 1, pongcache.Neighbour{Scope: wire.Public, Caches: true})
	r.wait(time.Second)
	stranger, _ := r.ping(1, 5, 0)
	local, _ := r.ping(0, 5, 0)
	r.supply(0, 0)
	r.supply(1, 0)
	if len(r.answer(stranger)) != 0 || len(r.answer(local)) != 1 {
		t.Errorf("loopback hosts crossed: %v, %v", r.answer(stranger), r.answer(local))
	}
}

func TestReserveFillsWhatTheSchemeLeavesShort(t *testing.T) {
	r := newRig(3, 1)
	r.ping(0, 5, 0)
	r.supply(1, 0)
	r.wait(time.Second)
	r.supply(3, slices.Repeat([]uint8{2}, 30)...)
	r.wait(10 * time.Second)
	guid, _ := r.ping(0, 5, 0)
	r.supply(1, 0)
	r.supply(2, 0)
	r.wait(time.Second)
	fresh := slices.DeleteFunc(r.answer(guid), func(s sent) bool { return !s.Cached })
	if len(r.answer(guid)) != 10 || len(fresh) != 2 || len(r.asks(3)) != 1 {
		t.Errorf("%d pongs, %d of them fresh, after %d pings to the old neighbour", len(r.answer(guid)), len(fresh), len(r.asks(3)))
	}
}

func TestHostFromAReserveIsPassedOnOnlyOnce(t *testing.T) {
	r := newRig(2, 0)
	r.full = true
	guid, _ := r.ping(1, 5, 0)
	r.supply(0, 7, 8)
	r.wait(time.Second)
	if got := r.answer(guid); len(got) != 1 || got[0].Header.Hops != 8 {
		t.Errorf("got %+v", got)
	}
}

func TestBorrowedHostDoesNotReplaceOurOwn(t *testing.T) {
	r := newRig(2, 1)
	r.full = true
	r.supply(2, 1)
	guid, _ := r.ping(1, 5, 0)
	r.Pong(r.now, 0, wire.Header{GUID: r.asks(0)[0].Header.GUID, Hops: 7}, wire.Pong{Addr: host(2, 0)})
	r.wait(time.Second)
	if got := r.answer(guid); len(got) != 1 || got[0].Header.Hops != 7 {
		t.Errorf("got %+v", got)
	}
}
