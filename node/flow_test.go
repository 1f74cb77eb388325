package node_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

func TestSlowNeighbourGetsWhatMatters(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub("--query-rate=0")
		h.caching(supplying(10))
		flooder, sharer := h.old(), h.old()
		overload(h, h.old(slow(20_000)), flooder, sharer)
	})
}

// overload offers the modem five times what it can read, and hits and pushes among that.
func overload(h *hub, modem, flooder, sharer *peer) {
	w := h.world
	own, theirs, servent := query(4, 0, "mine"), query(4, 0, "theirs"), newGUID()
	modem.send(own)
	sharer.send(theirs)
	w.await("the query", func() bool { return len(modem.got(wire.TypeQuery)) == 1 })
	modem.send(hit(theirs.GUID(), servent))
	w.every(10*time.Millisecond, func() { flooder.send(queries(10)...) })
	time.Sleep(2 * time.Second)

	start, before := time.Now(), size(modem.got(wire.TypeQuery))
	var sent []time.Time
	var pings []wire.GUID
	for i := range 48 {
		sent = append(sent, time.Now())
		sharer.send(hit(own.GUID(), newGUID()), push(servent))
		if i%12 == 0 {
			pings = append(pings, newGUID())
			modem.send(ping(pings[len(pings)-1], 5, 0))
		}
		time.Sleep(250 * time.Millisecond)
	}
	time.Sleep(time.Second)
	between(w, "B/s of queries", float64(size(modem.got(wire.TypeQuery))-before)/time.Since(start).Seconds(), 0.85*20_000, 50_000)
	for _, t := range []wire.Type{wire.TypeHit, wire.TypePush} {
		var worst time.Duration
		for i, a := range modem.got(t) {
			worst = max(worst, a.at.Sub(sent[i]))
		}
		equal(w, t.String()+" messages", len(modem.got(t)), len(sent))
		between(w, "worst delay of a "+t.String(), worst, 0, time.Second)
	}
	for _, guid := range pings {
		between(w, "hosts", len(modem.hostsFor(guid)), 9, 10)
	}
	equal(w, "closed", modem.closed(), false)
	equal(w, "queries were shed", h.stats().Dropped["query"]["queue_full"]+h.stats().Dropped["query"]["stale"] > 0, true)
}

func TestCloggedNeighbourIsDroppedAlone(t *testing.T) {
	scenario(t, func(w *world) { clog(w) })
}

func clog(w *world, traits ...func(*peer)) {
	h := w.hub("--query-rate=0")
	sender, sound, stuck := h.old(), h.old(), h.old(append(traits, deaf)...)
	w.every(time.Second, func() { stuck.send(ping(newGUID(), 1, 0)) })
	start, sent := time.Now(), 0
	stop := w.every(10*time.Millisecond, func() { sender.send(queries(10)...); sent += 10 })
	h.awaitClose("clogged")
	between(w, "time to drop", time.Since(start), 9*time.Second, 12*time.Second)
	stop()
	w.await("every query", func() bool { return len(sound.got(wire.TypeQuery)) == sent })
	equal(w, "peers", len(h.peers()), 2)
	equal(w, "queue bytes", h.stats().QueueBytes, 0)
}

func TestDeadNeighbourIsDroppedAndIdleOneStays(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub()
		idle, dead := h.old(), h.old(mute)
		h.awaitClose("silent")
		between(w, "time to drop", time.Since(dead.since), 20*time.Second, 22*time.Second)
		equal(w, "pings before the drop", len(dead.got(wire.TypePing)), 2)
		time.Sleep(15 * time.Second)
		equal(w, "the idle one closed", idle.closed(), false)
	})
}

func TestExemptNeighbourMayBeSilentButHearsFromUs(t *testing.T) {
	simulate(t, func(w *world) {
		reflector := w.hub("--may-be-silent=127.0.0.0/8").old(mute)
		time.Sleep(100 * time.Second)
		equal(w, "closed", reflector.closed(), false)
		equal(w, "pings", len(reflector.got(wire.TypePing)), 7)
	})
}

func TestQueryFloodIsHeldToItsRate(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub("--query-rate=50")
		flooder, polite, watcher := h.old(), h.old(), h.old()
		stop := w.every(10*time.Millisecond, func() { flooder.send(queries(20)...) })
		for range 100 {
			polite.send(query(4, 0, "polite"))
			time.Sleep(50 * time.Millisecond)
		}
		stop()
		w.settle()
		equal(w, "polite queries", len(flooder.got(wire.TypeQuery)), 100)
		between(w, "flood passed in 5 s", len(watcher.got(wire.TypeQuery))-100, 340, 365)
		between(w, "flood counted", h.stats().Dropped["query"]["rate_limit"], 9000, 10500)
	})
}

func TestPushFloodCannotStarveHits(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--queue-bytes=64KiB")
		victim, flooder, answerer, servent := h.old(slow(20_000)), h.old(), h.old(), newGUID()
		flooder.send(query(4, 0, "lure"))
		victim.send(hit(victim.only(wire.TypeQuery).GUID(), servent), query(4, 0, "sound"))
		w.settle()
		stop := w.every(time.Millisecond, func() { flooder.send(push(servent), push(servent)) })
		for range 50 {
			time.Sleep(100 * time.Millisecond)
			answerer.send(hit(answerer.got(wire.TypeQuery)[1].GUID(), newGUID()))
		}
		time.Sleep(time.Second)
		stop()
		equal(w, "hits", len(victim.got(wire.TypeHit)), 50)
		between(w, "pushes in 6 s", len(victim.got(wire.TypePush)), 1550, 1600)
	})
}

func TestByteRatesHold(t *testing.T) {
	for flag, want := range map[string]float64{"--peer-rate=20000": 20_000, "--total-rate=30000": 15_000, "--peer-rate-in=25000": 25_000} {
		t.Run(flag, func(t *testing.T) {
			scenario(t, func(w *world) {
				h := w.hub("--query-rate=0", flag)
				sender, readers := h.old(), []*peer{h.old(), h.old()}
				w.every(10*time.Millisecond, func() { sender.send(queries(10)...) })
				time.Sleep(25 * time.Second)
				for i, p := range readers {
					between(w, "B/s", float64(size(p.got(wire.TypeQuery)))/25, 0.9*want, 1.1*want)
					between(w, "B/s as the hub reports it", h.peers()[i+1].Out.BytesPerSecond, 0.9*want, 1.1*want)
				}
				equal(w, "peers", len(h.peers()), 3)
			})
		})
	}
}

func TestStrugglingLinkGivesWayWhenFull(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--query-rate=0", "--max-peers=2")
		sender, modem := h.old(), h.old(slow(2000))
		w.every(100*time.Millisecond, func() { sender.send(queries(10)...) })
		time.Sleep(30 * time.Second)
		h.old().send(ping(newGUID(), 1, 0))
		h.awaitClose("full")
		time.Sleep(45 * time.Second)
		equal(w, "a slow link closed with no newcomer", modem.closed(), false)
		newcomer := h.old()
		h.awaitClose("displaced")
		time.Sleep(5 * time.Second)
		equal(w, "the modem went and the newcomer stayed", modem.closed() && !newcomer.closed(), true)
	})
}

func TestBusyLinksRoundTripIsMeasuredEachMinute(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		a, b := h.old(), h.old()
		w.every(time.Second, func() { a.send(query(4, 0, "x")); b.send(query(4, 0, "y")) })
		time.Sleep(150 * time.Second)
		equal(w, "pings", len(a.got(wire.TypePing)), 3)
	})
}

func TestDatagramsTakeAQuarterOfTheTotalRateAtMost(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--total-rate=4000")
		for i := range 1000 {
			w.pipes.udp.Send(netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 3, byte(i), 1}), 1), h.addr, ping(newGUID(), 1, 0))
			time.Sleep(10 * time.Millisecond)
		}
		between(w, "bytes in 10 s", h.stats().DatagramBytes["out"], 10_000, 11_100)
	})
}
