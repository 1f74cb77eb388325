package node_test

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

func hostTexts(first, count int) (texts []string) {
	for n := range count {
		texts = append(texts, nthHost(first+n).String())
	}
	return texts
}

func (p *peer) name(first, count int) {
	for n := range count {
		p.send(pong(newGUID(), 1, nthHost(first+n)))
	}
	p.settle()
}

func TestOneLinkTeachesOnlySoManyHosts(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		p := h.old(mute)
		for second := range 2 {
			p.name(100*second, 100)
			equal(w, "hosts from pongs", h.stats().KnownHosts, 30*(second+1))
			time.Sleep(time.Second)
		}
		w.answering(farHost, func(wire.Head) string {
			return "GNUTELLA/0.6 503 Full\r\nX-Try: " + strings.Join(hostTexts(200, 100), ",") + "\r\n\r\n"
		})
		_, _ = h.node.Connect(w.Context(), farHost.String())
		equal(w, "hosts from a refusal", h.stats().KnownHosts-60, 30)
	})
}

func TestHandshakeNamesOnlySoManyHosts(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		for n := range 251 {
			h.old(numbered(2 * n))
			h.modern(asLeaf, numbered(2*n+1))
		}
		answer, _ := h.open().greet("Crawler: 0.1")
		equal(w, "peers for a crawler", len(answer.List("Peers")), 250)
		equal(w, "leaves for a crawler", len(answer.List("Leaves")), 250)
		equal(w, "hubs to try", len(h.modern(asLeaf).answer.List("X-Try-Ultrapeers")), 10)
	})
}

func TestNamedHostsCannotMakeUsScan(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--outbound=1")
		h.old(mute).name(0, 30)
		time.Sleep(6 * time.Second)
		dials := 0
		for _, host := range hostTexts(0, 30) {
			dials += w.pipes.dials(host)
		}
		between(w, "dials in 6 s", dials, 24, 25)
	})
}

func TestOwnAddressesAreRememberedUpToALimit(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--outbound=4")
		const aliases = 70
		w.pipes.mu.Lock()
		for n := range aliases {
			w.pipes.listeners[nthHost(n)] = w.pipes.listeners[h.addr]
		}
		w.pipes.mu.Unlock()
		p := h.old()
		for first := 0; first < aliases; first += 10 {
			p.name(first, 10)
			time.Sleep(time.Second)
		}
		time.Sleep(time.Minute)
		once := slices.DeleteFunc(hostTexts(0, aliases), func(host string) bool { return w.pipes.dials(host) != 1 })
		equal(w, "not dialled again, with the listener's", len(once)+1, 64)
	})
}

func TestOldHostsAreRememberedUpToALimit(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		connect := func(n int) int {
			before := w.pipes.dials(nthHost(n).String())
			must(h.node.Connect(w.Context(), nthHost(n).String()))
			synctest.Wait()
			return w.pipes.dials(nthHost(n).String()) - before
		}
		for n := range 1001 {
			w.answering(nthHost(n), func(wire.Head) string { return wire.Welcome04 })
			connect(n)
		}
		equal(w, "dials to the second host", connect(1), 1)
		equal(w, "dials to the first, in both versions", connect(0), 2)
	})
}

func TestOnlySoManyBadLinesOfAHostsFileAreLogged(t *testing.T) {
	simulate(t, func(w *world) {
		dir := w.folder(map[string]string{"hosts": strings.Repeat("not a host!\n", 50)})
		log := w.hub("--hosts-file=" + filepath.Join(dir, "hosts")).log.String()
		equal(w, "lines", strings.Count(log, "skipping a bad line"), 20)
		equal(w, "all are counted", strings.Contains(log, `"bad_lines":50`), true)
	})
}

func TestOnlyTheLastFailedDialsAreKept(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--connect=" + strings.Join(hostTexts(0, 25), ","))
		w.settle()
		count, _, _ := strings.Cut(h.node.Status().Health.Cause, ";")
		equal(w, "the cause", count, "20 hosts failed")
	})
}
