package node_test

import (
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

func TestPingFloodIsCapped(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub()
		flooders := []*peer{h.old(), h.old(), h.caching(supplying(10)), h.caching(supplying(30)), h.caching(supplying(10))}
		crawls := make([]wire.GUID, len(flooders))
		for i, p := range flooders {
			crawls[i] = newGUID()
			p.send(ping(crawls[i], 2, 0))
			random := rand.New(rand.NewPCG(1, uint64(i)))
			w.every(20*time.Millisecond, func() { p.send(ping(newGUID(), uint8(1+random.IntN(7)), uint8(random.IntN(3)))) })
		}
		time.Sleep(20 * time.Second)
		for i, p := range flooders {
			sent := 0
			for _, a := range p.got(wire.TypePing, wire.TypePong) {
				if a.GUID() == crawls[i] {
					continue
				}
				if sent += len(a.Message); float64(sent) > 393+131*a.at.Sub(p.since).Seconds() {
					t.Fatalf("link %d was sent %d bytes in %v", i, sent, a.at.Sub(p.since))
				}
			}
			between(w, "B/s beyond the burst", float64(sent-393)/time.Since(p.since).Seconds(), 90, 131)
		}
	})
}

func TestPoliteNeighbourGetsTenHostsEveryTime(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub()
		h.caching(supplying(10))
		h.caching(supplying(10))
		asker := h.caching()
		time.Sleep(time.Second)
		for _, gap := range []int{2900, 2900, 2900, 3100, 2900, 3000, 3100, 2950} {
			guid := newGUID()
			asker.send(ping(guid, 5, 0))
			time.Sleep(time.Duration(gap) * time.Millisecond)
			between(w, "hosts", len(asker.hostsFor(guid)), 9, 10)
		}
	})
}

// A and D ask B, whose only way to more hosts is C.
func TestOnePingServesTwoAskers(t *testing.T) {
	scenario(t, func(w *world) {
		b := w.hub()
		a, c := b.caching(mute), b.caching(mute)
		time.Sleep(time.Second)
		fromA, fromD := newGUID(), newGUID().Mark()
		a.send(ping(fromA, 5, 0))
		d := b.old(mute)
		d.send(ping(fromD, 5, 0))
		w.settle()
		equal(w, "pings to C", c.asks(), 1)
		for i := range byte(12) {
			c.send(pong(c.got(wire.TypePing)[1].GUID(), i%3, netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 5, 0, i + 1}), 6346)))
		}
		time.Sleep(time.Second)
		equal(w, "hosts for A", len(a.hostsFor(fromA)), 10)
		equal(w, "hosts for D", len(d.hostsFor(fromD)), 10)
		equal(w, "pings to C in the end", c.asks(), 1)
		equal(w, "cache misses", b.stats().CacheMisses, 2)
	})
}

func TestFullHubAnswersOnePingAndCloses(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub("--max-peers=2")
		h.caching(supplying(10))
		member := h.caching(supplying(10))
		visitor, guid := h.old(), newGUID()
		visitor.send(ping(guid, 1, 0), query(4, 0, "x"))
		h.awaitClose("full")
		hosts := visitor.hostsFor(guid)
		_, namesItself := hosts[h.addr]
		equal(w, "hosts", len(hosts), 10)
		equal(w, "names itself", namesItself, false)
		equal(w, "a visitor's queries relayed", len(member.got(wire.TypeQuery)), 0)
		equal(w, "peers", len(h.peers()), 2)
	})
}

func TestCrawlerLearnsWhereNeighboursListen(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub()
		a, b, crawler, guid := h.old(), h.caching(), h.old(), newGUID()
		crawler.send(ping(guid, 2, 0))
		w.settle()
		hosts := crawler.hostsFor(guid)
		equal(w, "neighbours named", len(hosts) == 2 && hosts[a.self].Hops == 1 && hosts[b.self].Hops == 1, true)
		peers := h.peers()
		equal(w, "kinds", peers[0].Kind+" "+peers[1].Kind, "old cached")
		equal(w, "listens", peers[0].Listens, a.self)
	})
}

func TestAdvertisedAddressIsInOurPong(t *testing.T) {
	scenario(t, func(w *world) {
		p := w.hub("--advertise=127.7.7.7:7777").caching()
		equal(w, "address", must(wire.ParsePong(p.only(wire.TypePong).Payload())).Addr.String(), "127.7.7.7:7777")
	})
}

func TestBroadcastSchemeFloodsAndRoutesBack(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub("--ping-scheme=broadcast")
		asker, far := h.old(), h.old(supplying(40))
		equal(w, "our GUID is marked", asker.only(wire.TypePing).GUID().Marked(), false)
		for round := range 3 {
			guid := newGUID()
			asker.send(ping(guid, 4, 0), ping(guid, 4, 0))
			w.await("every pong", func() bool { return len(asker.hostsFor(guid)) == 41 })
			equal(w, "relayed ping", far.got(wire.TypePing)[round+1].Header(), wire.Header{GUID: guid, TTL: 3, Hops: 1})
		}
		equal(w, "duplicates", h.stats().Dropped["ping"]["duplicate"], 3)
	})
}

func TestIdleMeshSendsOnlyLivenessPings(t *testing.T) {
	simulate(t, func(w *world) {
		var hubs []*hub
		for i := range 12 {
			var flags []string
			for _, other := range hubs[max(0, i-3):] {
				flags = append(flags, "--connect="+other.addr.String())
			}
			hubs = append(hubs, w.hub(flags...))
			time.Sleep(700 * time.Millisecond)
		}
		asker, guid := hubs[5].caching(), newGUID()
		asker.send(ping(guid, 5, 0))
		time.Sleep(time.Second)
		between(w, "hosts within a second", len(asker.hostsFor(guid)), 9, 10)
		time.Sleep(10 * time.Second)
		asked := func() (total uint64) {
			for _, h := range hubs {
				total += h.stats().CacheHits + h.stats().CacheMisses
			}
			return total
		}
		before := asked()
		time.Sleep(time.Minute)
		equal(w, "pings for hosts in a quiet minute", asked()-before, 0)
	})
}
