package node_test

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

// nthHost is for crowds, which are larger than a world has hosts.
func nthHost(n int) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 20, byte(n >> 8), byte(n)}), 6346)
}

func numbered(n int) func(*peer) {
	return func(p *peer) { p.from, p.self = nthHost(n).Addr(), nthHost(n) }
}

// answering makes a host that answers each greeting with some text, and hangs up.
func (w *world) answering(addr netip.AddrPort, answer func(greeting wire.Head) string) {
	listener := w.pipes.listen(addr)
	w.Cleanup(func() { listener.Close() })
	w.tasks.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			greeting, _ := wire.ReadHead(bufio.NewReaderSize(conn, 512))
			fmt.Fprint(conn, answer(greeting))
			conn.Close()
		}
	})
}

func TestEachKindHasItsOwnSlots(t *testing.T) {
	for flag, fields := range map[string]string{"--max-leaves=2": asLeaf, "--max-ultrapeers=2": asUltrapeer, "--max-others=2": "X: y"} {
		simulate(t, func(w *world) {
			h := w.hub(flag)
			h.modern(fields)
			h.modern(fields)
			refusal, _ := h.open().greet(fields)
			equal(w, flag, refusal.Line, "GNUTELLA/0.6 503 no free slot for this kind of neighbour")
		})
	}
}

func TestLinksBeyondTheCompressedSlotsArePlain(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--max-compressed=2")
		for range 3 {
			h.modern(asLeaf + withDeflate)
		}
		must(h.node.Connect(w.Context(), w.hub().addr.String()))
		var compressed []bool
		for _, p := range h.peers() {
			compressed = append(compressed, p.Compressed)
		}
		equal(w, "compressed", fmt.Sprint(compressed), "[true true false false]")
	})
}

func TestVisitorsAreFewAndBrief(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--max-peers=1")
		h.old()
		var visitors []*peer
		for range 128 {
			visitors = append(visitors, h.old())
		}
		extra := h.open()
		extra.write([]byte(wire.Greeting04))
		equal(w, "the answer to one more", string(must(io.ReadAll(extra.conn))), "")

		pinger, quiet := visitors[0], visitors[1]
		pinged := time.Now()
		pinger.send(ping(newGUID(), 5, 0))
		w.await("the pinger to go", pinger.closed)
		equal(w, "its stay after the ping", time.Since(pinged).Round(100*time.Millisecond), time.Second)
		w.await("the quiet one to go", quiet.closed)
		equal(w, "its stay", time.Since(quiet.since).Round(100*time.Millisecond), 10*time.Second)
	})
}

func TestDialsAndHandshakesAreGivenUp(t *testing.T) {
	simulate(t, func(w *world) {
		h, unanswered, mum := w.hub("--protocol=0.4"), w.pipes.listen(nthHost(1)), w.pipes.listen(nthHost(2))
		w.tasks.Go(func() { _, _ = io.Copy(io.Discard, must(mum.Accept())) })
		for _, host := range []*pipeListener{unanswered, mum} {
			start := time.Now()
			_, err := h.node.Connect(w.Context(), host.addr.String())
			equal(w, "outcome", fmt.Sprint(errors.Is(err, node.ErrUnreachable), time.Since(start)), "true 10s")
		}
		start := time.Now()
		_, _ = io.Copy(io.Discard, h.open().conn)
		equal(w, "the stay of a caller that says nothing", time.Since(start), 10*time.Second)
	})
}

func TestByeIsGivenUp(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		h.modern(asLeaf, deaf)
		start := time.Now()
		equal(w, "error", h.node.Disconnect(h.peers()[0].ID), nil)
		h.awaitClose("operator")
		equal(w, "time to close", time.Since(start).Truncate(time.Second), time.Second)
	})
}

func TestLinkForAPushIsGivenBack(t *testing.T) {
	simulate(t, func(w *world) {
		h, far := w.hub("--no-share-downloads", "--download-dir="+w.TempDir()), w.hub()
		servent, source := newGUID(), far.old()
		push := func() {
			id := must(h.node.AddDownload(fmt.Sprintf("http://0.0.0.0:0/get/1/a#servent=%s,hub=%s", servent, far.addr)))
			h.awaitPeers(1)
			w.settle()
			equal(w, "error", h.node.CancelDownload(id), nil)
		}
		push()
		// A hit gives the second push a route over the same link.
		asker := h.old()
		asker.send(query(4, 0, "a song"))
		source.send(hit(source.only(wire.TypeQuery).GUID(), servent))
		asker.only(wire.TypeHit)
		asker.conn.Close()
		time.Sleep(30 * time.Second)
		push()
		time.Sleep(58 * time.Second)
		equal(w, "links within a minute of the last use", len(h.peers()), 1)
		time.Sleep(3 * time.Second)
		equal(w, "links given back", h.stats().Disconnects["done"], 1)
	})
}

func TestNeighboursTextsAreCut(t *testing.T) {
	simulate(t, func(w *world) {
		h, long := w.hub(), strings.Repeat("#", 5000)
		p := h.modern("User-Agent: " + long)
		equal(w, "agent", len(h.peers()[0].Agent), 128)
		h.modern("User-Agent: " + strings.Repeat("榛", 100))
		equal(w, "agent in UTF-8", h.peers()[1].Agent.String(), strings.Repeat("榛", 42))
		p.send(message(newGUID(), wire.TypeBye, 1, 0, wire.Bye{Code: 200, Reason: wire.Text(long)}.Append(nil)))
		h.awaitClose("bye")
		equal(w, "Bye", strings.Count(string(h.node.Disconnections()[0].Detail), "#"), 200)

		const status = "GNUTELLA/0.6 503 "
		w.answering(farHost, func(wire.Head) string { return status + long + "\r\n\r\n" })
		_, err := h.node.Connect(w.Context(), farHost.String())
		equal(w, "refusal", len(status)+strings.Count(err.Error(), "#"), 120)
	})
}

func TestOnlyTheLastDisconnectionsAreKept(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		for n := range 210 {
			h.old(numbered(n)).conn.Close()
		}
		w.settle()
		kept := h.node.Disconnections()
		equal(w, "kept", fmt.Sprint(len(kept), kept[len(kept)-1].Addr.Addr()), fmt.Sprint(200, nthHost(10).Addr()))
	})
}

func TestLogHasARationForEachKindOfLine(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		for period := 1; period <= 2; period++ {
			for range 30 {
				h.old().conn.Close()
				h.open().write([]byte("?"))
			}
			time.Sleep(10 * time.Second)
			for _, line := range []string{"link up", `"reason":"remote"`, `"reason":"noise"`} {
				equal(w, line, strings.Count(h.log.String(), line), 20*period)
			}
		}
	})
}

func TestOldestOffenderIsForgotten(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		offend := func(n int) {
			p := h.open(numbered(n))
			p.write([]byte("GNUTELLA CONNECT/0.0\n\n"))
			synctest.Wait()
		}
		const forgotten, remembered = 0, 1
		for range 8 {
			offend(forgotten)
			offend(remembered)
			time.Sleep(8 * time.Second)
		}
		for n := range 4095 {
			offend(2 + n)
		}
		offend(remembered)
		offend(forgotten)
		bans := h.node.Bans()
		equal(w, "only the remembered one is banned", len(bans) == 1 && bans[0].Range == nthHost(remembered).Addr().String(), true)
	})
}
