package node_test

import (
	"bytes"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

func TestBadInputCostsOnlyItsConnection(t *testing.T) {
	huge := message(newGUID(), wire.TypeQuery, 1, 0, nil)
	copy(huge[19:], "\xff\xff\xff\xff")
	for reason, attack := range map[string]func(h *hub){
		"noise":              func(h *hub) { h.open().write([]byte("SSH-2.0-OpenSSH\r\n")) },
		"tls":                func(h *hub) { h.open().write([]byte("\x16\x03\x01\x00\x04junk")) },
		"protocol":           func(h *hub) { h.old().send(huge) },
		"rubbish":            func(h *hub) { h.old().write(bytes.Repeat(message(newGUID(), wire.TypePong, 1, 0, nil), 100)) },
		"handshake_timeout":  func(h *hub) { h.open().write([]byte("GNUTELLA CONN")) },
		"handshake_too_long": func(h *hub) { h.open().write([]byte("GNUTELLA CONNECT/0.4\n" + strings.Repeat("X: y\n", 4000))) },
	} {
		t.Run(reason, func(t *testing.T) {
			scenario(t, func(w *world) {
				h := w.hub()
				a, b := h.old(), h.old()
				attack(h)
				h.awaitClose(reason)
				a.send(query(4, 0, "still here"))
				b.only(wire.TypeQuery)
				equal(w, "peers", len(h.peers()), 2)
			})
		})
	}
}

func TestSomeBadMessagesAreSkipped(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub("--query-rate=0")
		a, b := h.old(), h.old()
		for range 300 {
			a.send(message(newGUID(), wire.TypeQuery, 4, 0, []byte("\x00\x00unended")), query(4, 0, "good"))
		}
		w.await("the good ones", func() bool { return len(b.got(wire.TypeQuery)) == 300 })
		equal(w, "malformed", h.stats().Dropped["query"]["malformed"], 300)
	})
}

func TestHandshakeMayBeSplitAnywhere(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub()
		watcher := h.old()
		for i, step := range []int{1, 7, 5000} {
			p := h.open()
			w.tasks.Go(func() { _, _ = io.Copy(io.Discard, p.conn) })
			for part := range slices.Chunk(append([]byte(wire.Greeting04), slices.Concat(queries(10)...)...), step) {
				p.write(part)
			}
			w.await("its queries", func() bool { return len(watcher.got(wire.TypeQuery)) == 10*(i+1) })
		}
	})
}

func TestUnfinishedHandshakesCannotKeepOthersOut(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub("--max-handshakes=3")
		for range 3 {
			h.open()
		}
		p := h.old()
		between(w, "wait", time.Since(p.since), 0, 2*time.Second)
		h.awaitClose("handshake_limit")
	})
}

func TestLimitsPerAddress(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--max-per-address=2")
		for range 3 {
			h.old(from("127.0.0.9"))
			h.open(from("203.0.113.5")).write([]byte(wire.Greeting04))
		}
		h.awaitClose("address_limit")
		equal(w, "refused links", h.stats().Disconnects["address_limit"], 1)
		for range 17 {
			h.open(from("203.0.113.6"))
		}
		h.awaitClose("handshake_limit")
		equal(w, "refused handshakes", h.stats().Disconnects["handshake_limit"], 1)
	})
}

func TestRunningOutOfDescriptorsIsSaidOnce(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		start := time.Now()
		for range 12 {
			w.pipes.listeners[h.addr].failures <- syscall.EMFILE
		}
		between(w, "time for 12 tries", time.Since(start), 3*time.Second, 6*time.Second)
		h.old()
		equal(w, "warnings", strings.Count(h.log.String(), "out of file descriptors"), 1)
	})
}

func TestFloodDoesNotFloodTheLog(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		for range 200 {
			h.open().write([]byte("?"))
		}
		w.settle()
		equal(w, "counted", h.stats().Disconnects["noise"], 200)
		between(w, "lines", strings.Count(h.log.String(), "\n"), 1, 40)
	})
}

func TestNamedHostIsDialledAgainWithBackOff(t *testing.T) {
	simulate(t, func(w *world) {
		host := w.newHost()
		h := w.hub("--connect=" + host.String())
		time.Sleep(2 * time.Minute)
		between(w, "dials in two minutes", w.pipes.dials(host.String()+":6346"), 7, 8)
		far := w.hubAt(host)
		time.Sleep(70 * time.Second)
		h.awaitPeers(1)
		far.stop()
		w.hubAt(host)
		time.Sleep(2 * time.Second)
		equal(w, "peers soon after a lasting link ends", len(h.peers()), 1)
	})
}

func TestOutboundLinksAreKeptUpFromCaughtHosts(t *testing.T) {
	simulate(t, func(w *world) {
		centre := w.hub()
		others := map[netip.AddrPort]*hub{}
		for range 6 {
			other := w.hub("--connect=" + centre.addr.String())
			others[other.addr] = other
		}
		centre.awaitPeers(6)
		h := w.hub("--outbound=3", "--connect="+centre.addr.String())
		h.awaitPeers(4)
		others[h.peers()[1].Addr].stop()
		time.Sleep(10 * time.Second)
		equal(w, "peers after one left", len(h.peers()), 4)
		equal(w, "duplicates", h.stats().Disconnects["duplicate"], 0)
	})
}

func TestListedOrProvenHostIsFoundSoonAfterALongOutage(t *testing.T) {
	simulate(t, func(w *world) {
		listed, proven := w.newHost(), w.hub()
		file := filepath.Join(w.TempDir(), "hosts")
		if err := os.WriteFile(file, []byte(listed.String()), 0o600); err != nil {
			t.Fatal(err)
		}
		leaf := w.hub("--role=leaf", "--outbound=2", "--hosts-file="+file)
		must(leaf.node.Connect(w.Context(), proven.addr.String()))
		proven.stop()
		time.Sleep(20 * time.Minute)
		w.hubAt(listed)
		w.hubAt(proven.addr.Addr())
		time.Sleep(62 * time.Second)
		equal(w, "hubs a minute after their return", len(leaf.peers()), 2)
	})
}

func TestNoLinkToOurselves(t *testing.T) {
	for _, scheme := range []string{"cached", "broadcast"} {
		simulate(t, func(w *world) {
			host := w.newHost()
			h := w.hubAt(host, "--connect="+host.String(), "--ping-scheme="+scheme)
			time.Sleep(time.Minute)
			h.awaitClose("self")
			equal(w, "peers", len(h.peers()), 0)
			equal(w, "dials", w.pipes.dials(h.addr.String()), 1)
		})
	}
}

func TestHubsThatDialEachOtherKeepOneLink(t *testing.T) {
	simulate(t, func(w *world) {
		first, second := w.newHost(), w.newHost()
		a, b := w.hubAt(first, "--connect="+second.String(), "--connect="+second.String()), w.hubAt(second, "--connect="+first.String())
		time.Sleep(time.Minute)
		equal(w, "links", [2]int{len(a.peers()), len(b.peers())}, [2]int{1, 1})
		between(w, "the link's age", a.peers()[0].UptimeSeconds, 55, 60)
	})
}

func TestFloodedGreetingCannotPassForOurselves(t *testing.T) {
	simulate(t, func(w *world) {
		far := w.hub("--ping-scheme=broadcast")
		listener := far.old()
		h := w.hub("--ping-scheme=broadcast", "--connect="+far.addr.String())
		w.await("the flooded greeting", func() bool { return len(listener.got(wire.TypePing)) == 2 })
		h.old().send(ping(listener.got(wire.TypePing)[1].GUID(), 1, 0))
		w.settle()
		equal(w, "peers", len(h.peers()), 2)
	})
}

func TestFullHostIsTriedLessAndLess(t *testing.T) {
	simulate(t, func(w *world) {
		full := w.hub("--protocol=0.4", "--max-peers=1")
		full.old()
		w.hub("--protocol=0.4", "--outbound=1").old().send(pong(newGUID(), 1, full.addr))
		time.Sleep(4 * time.Minute)
		between(w, "dials in four minutes", w.pipes.dials(full.addr.String()), 3, 5)
	})
}

func TestOneIPv6NetworkCountsAsOneAddress(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--max-per-address=1")
		h.old(from("2001:db8::1"))
		h.old(from("2001:db8:0:1::1"))
		h.open(from("2001:db8::2")).write([]byte(wire.Greeting04))
		h.awaitClose("address_limit")
	})
}
