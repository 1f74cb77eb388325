package node_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

func TestBanClosesKeepsOutAndExpires(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		searcher, sharer, banned := h.old(), h.old(), h.modern(asLeaf, from("127.8.0.1"))
		must(h.node.Ban("127.8.0.0/16", time.Minute, "spam"))
		equal(w, "Bye", must(wire.ParseBye(banned.only(wire.TypeBye).Payload())).Code, 412)
		equal(w, "the history", h.node.Disconnections()[0].Reason, "banned")
		h.open(from("127.8.0.2"))
		_, err := h.node.Connect(w.Context(), "127.8.0.3")
		equal(w, "dials to it", fmt.Sprint(errors.Is(err, node.ErrUnreachable), w.pipes.dials("127.8.0.3:6346")), "true 0")

		q := query(4, 0, "x")
		searcher.send(q)
		sharer.only(wire.TypeQuery)
		sharer.send(hit(q.GUID(), newGUID()), pong(newGUID(), 1, farHost))
		w.settle()
		stats := h.stats()
		equal(w, "blocked", fmt.Sprint(stats.Dropped["hit"]["blocked"], stats.Dropped["pong"]["blocked"], stats.Disconnects["banned"]), "1 1 2")
		time.Sleep(61 * time.Second)
		h.old(from("127.8.0.1"))
		equal(w, "peers after it ends", len(h.peers()), 3)
	})
}

func TestAllowKeepsANetworkPrivate(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--allow=127.0.1.0/24")
		h.old()
		h.open(from("127.0.2.1"))
		h.awaitClose("banned")
		equal(w, "peers", len(h.peers()), 1)
	})
}

func TestFloodersAreBannedAndBusyRelaysOnlyLimited(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--query-rate=1")
		flooder, pinger, relay, fitful := h.old(), h.old(), h.old(), h.old()
		w.every(50*time.Millisecond, func() {
			flooder.send(query(1, 0, "own"))
			pinger.send(ping(newGUID(), 5, 0))
			relay.send(query(1, 2, "relayed"), ping(newGUID(), 3, 2))
			if time.Since(fitful.since)%(40*time.Second) < 25*time.Second {
				fitful.send(query(1, 0, "own"))
			}
		})
		rubbish := func() {
			h.old(from("127.6.6.6")).write([]byte("0123456789abcdef\x80\x01\x00\xff\xff\xff\xff"))
		}
		for range 7 {
			rubbish()
			time.Sleep(8 * time.Second)
		}
		equal(w, "bans within the minute", len(h.node.Bans()), 0)
		rubbish()
		time.Sleep(8 * time.Second)
		rubbish()
		time.Sleep(time.Minute)
		var banned []string
		for _, ban := range h.node.Bans() {
			banned = append(banned, ban.Range)
		}
		equal(w, "banned", fmt.Sprint(banned), fmt.Sprintf("[%s %s 127.6.6.6]", flooder.from, pinger.from))
		equal(w, "the others were closed", relay.closed() || fitful.closed(), false)
	})
}

func TestReloadKeepsLinksAndRefusesABadFile(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		a, b, blocked := h.old(), h.old(), h.old(from("127.6.0.1"))
		config := node.DefaultConfig()
		config.Listen, config.Outbound, config.QueryRate, config.PingPongs = "127.0.0.1:0", 0, 1, 5
		config.Blocklist, config.NoWatch = []string{filepath.Join(w.TempDir(), "list")}, true
		_, err := h.node.Reload(config)
		a.send(queries(10)...)
		w.settle()
		equal(w, "after a missing file", fmt.Sprint(errors.Is(err, node.ErrInvalid), len(b.got(wire.TypeQuery))), "true 10")

		if err := os.WriteFile(config.Blocklist[0], []byte("Spammers:127.6.0.0-127.6.0.9\n"), 0o666); err != nil {
			t.Fatal(err)
		}
		equal(w, "needs a restart", fmt.Sprint(must(h.node.Reload(config))), "[--ping-pongs]")
		a.send(queries(10)...)
		w.settle()
		equal(w, "after a good one", fmt.Sprint(len(b.got(wire.TypeQuery)), a.closed(), blocked.closed()), "12 false true")
	})
}

func TestHealthNamesTheProblem(t *testing.T) {
	simulate(t, func(w *world) {
		far := w.hub("--protocol=0.4") // it cannot be asked to connect back
		equal(w, "alone", far.node.Status().Health.Problem, node.ProblemNoNeighbours)
		h := w.hub("--connect="+far.addr.String(), "--query-rate=0")
		time.Sleep(3 * time.Minute)
		equal(w, "never dialled", h.node.Status().Health.Problem, node.ProblemNoIncoming)
		sender, modem := h.old(), h.old(slow(1000))
		equal(w, "dialled", h.node.Status().Health.OK, true)
		sender.send(queries(1000)...)
		time.Sleep(7 * time.Second)
		equal(w, "one is slow", h.node.Status().Health, node.Health{OK: true, Summary: "Healthy, with 3 neighbours; some messages are dropped for 1 that cannot keep up."})
		time.Sleep(15 * time.Second)
		h.old(slow(1000))
		h.old(slow(1000))
		sender.send(queries(1000)...)
		time.Sleep(7 * time.Second)
		equal(w, "most are", h.node.Status().Health.Problem, node.ProblemShedding)
		time.Sleep(15 * time.Second)
		equal(w, "recovered", h.node.Status().Health.OK && !modem.closed(), true)
	})
}

func TestMonitorKeepsNothingWhileOff(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		p := h.old()
		for _, on := range []bool{false, true, false} {
			h.node.SetMonitor(on)
			for i := range 201 {
				p.send(query(1, 0, wire.Text(fmt.Sprint(i))))
			}
			w.settle()
			if _, seen := h.node.Monitor(); on && (len(seen) != 200 || seen[0].Text != "200") || !on && len(seen) > 0 {
				t.Errorf("on is %v, and it holds %d", on, len(seen))
			}
			time.Sleep(2 * time.Second)
		}
	})
}

func TestBanReachesHandshakesAndOwnPongs(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		halfway := h.open(from("127.8.0.1"))
		halfway.greet(asLeaf)
		must(h.node.Ban("127.8.0.0/16", 0, ""))
		halfway.write([]byte("GNUTELLA/0.6 200 OK\r\n\r\n"))
		h.old(func(p *peer) { p.self = farHost })
		asker, guid := h.old(), newGUID()
		asker.send(ping(guid, 5, 0))
		w.settle()
		_, told := asker.hostsFor(guid)[farHost]
		equal(w, "peers, and a banned host told of", fmt.Sprint(len(h.peers()), told), "2 false")
	})
}
