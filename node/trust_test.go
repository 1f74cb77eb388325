package node_test

import (
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

func TestMeshHealsThoughStrangersHaveTakenItsSlots(t *testing.T) {
	simulate(t, func(w *world) {
		first, second := w.newHost(), w.newHost()
		a := w.hubAt(first, "--max-peers=1", "--trust="+second.String())
		b := w.hubAt(second, "--max-peers=1", "--connect="+first.String())
		a.awaitPeers(1)
		if err := a.node.Disconnect(a.peers()[0].ID); err != nil {
			t.Fatal(err)
		}
		w.settle()
		asker, answerer := a.old(), b.old()
		time.Sleep(5 * time.Second)
		asker.send(query(4, 0, "across"))
		answerer.only(wire.TypeQuery)
		refusal, _ := a.open().greet(asLeaf)
		equal(w, "a stranger", refusal.Line, "GNUTELLA/0.6 503 no free slot")
	})
}

func TestTrustedHostsHaveOnlySoManySlots(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--max-peers=1", "--trust=127.0.0.0/8")
		for range 1 + 32 {
			h.modern(asLeaf)
		}
		refusal, _ := h.open().greet(asLeaf)
		equal(w, "one more", refusal.Line, "GNUTELLA/0.6 503 no free slot")
	})
}

func TestFloodAtOneHubDoesNotUseUpItsLinkToAnother(t *testing.T) {
	simulate(t, func(w *world) {
		near := w.hub("--query-rate=20")
		far := w.hub("--query-rate=20", "--connect="+near.addr.String(), "--trust="+near.addr.Addr().String())
		flooder, asker, listener := near.old(), near.old(), far.old()
		stop := w.every(100*time.Millisecond, func() { flooder.send(queries(10)...) })
		time.Sleep(5 * time.Second)
		for range 50 {
			asker.send(query(4, 0, "sound"))
			time.Sleep(70 * time.Millisecond)
		}
		stop()
		equal(w, "sound queries", strings.Count(listener.texts(), "sound"), 50)
	})
}

func TestTrustedHostIsNeverBanned(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--trust=127.6.0.1")
		for _, p := range []*peer{h.old(from("127.6.0.1")), h.old(from("127.6.0.2"))} {
			w.every(10*time.Millisecond, func() { p.send(ping(newGUID(), 5, 0)) })
		}
		time.Sleep(70 * time.Second)
		equal(w, "bans", len(h.node.Bans()), 1)
		equal(w, "the one left", h.peers()[0].Addr.Addr().String(), "127.6.0.1")
	})
}

func TestTrustedHostIsNotBannedWithItsSubnet(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--trust=2001:db8::1")
		trusted, offender := h.old(from("2001:db8::1")), h.old(from("2001:db8::2"))
		w.every(10*time.Millisecond, func() { offender.send(ping(newGUID(), 5, 0)) })
		time.Sleep(70 * time.Second)
		equal(w, "only the offender is closed", offender.closed() && !trusted.closed(), true)
	})
}
