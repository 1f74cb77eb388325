package node_test

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

func TestAnswerIsThatOfAGoodUltrapeer(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub()
		p := h.modern(asUltrapeer + withDeflate + "\r\nuser-agent: Test/1")
		for _, line := range []string{
			"X-Ultrapeer: True", "X-Max-TTL: 4", "X-Degree: 32", "X-Dynamic-Querying: 0.1", "X-Ultrapeer-Query-Routing: 0.1",
			"Pong-Caching: 0.1", "Content-Encoding: deflate", "Listen-IP: " + h.addr.String(), "Remote-IP: " + p.from.String(),
		} {
			equal(w, line, strings.Contains(string(p.answer.Bytes()), "\r\n"+line+"\r\n"), true)
		}
		link := h.peers()[0]
		equal(w, "link", fmt.Sprint(link.Kind, link.Protocol, link.Agent, link.Compressed), fmt.Sprint("ultrapeer", "0.6", wire.Text("Test/1"), true))
	})
}

func TestRefusalsSayWhyAndWhereElse(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub("--max-peers=3", "--max-ultrapeers=1", "--max-others=0", "--max-compressed=1")
		first := h.modern(asUltrapeer + withDeflate)
		answer, _ := h.open().greet(asUltrapeer)
		equal(w, "refusal", answer.Line, "GNUTELLA/0.6 503 no free slot for this kind of neighbour")
		equal(w, "advice", answer.Get("X-Try-Ultrapeers")+" "+answer.Get("X-Ultrapeer-Needed"), first.self.String()+" False")
		h.old().send(ping(newGUID(), 1, 0))
		equal(w, "deflate beyond its limit", h.modern(asLeaf+withDeflate).answer.Get("Content-Encoding"), "")
		h.modern(asLeaf)
		answer, _ = h.open().greet(asLeaf)
		equal(w, "refusal when full", answer.Line, "GNUTELLA/0.6 503 no free slot")
		equal(w, "peers", fmt.Sprint(h.stats().Peers), "map[cached:0 leaf:2 old:0 ultrapeer:1]")
	})
}

func TestUltrapeerMayStepDownInTheThirdStep(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub()
		p := h.open()
		_, r := p.greet(asUltrapeer)
		p.write([]byte("GNUTELLA/0.6 200 OK\r\n" + asLeaf + "\r\n\r\n"))
		p.listen(r)
		equal(w, "kind", h.peers()[0].Kind, "leaf")
	})
}

func TestCrawlerIsToldOfPeersAndLeaves(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub()
		old, leaf := h.old(), h.modern(asLeaf)
		answer, _ := h.open().greet("Crawler: 0.1")
		equal(w, "lists", answer.Get("Peers")+" "+answer.Get("Leaves"), old.self.String()+" "+leaf.self.String())
		equal(w, "peers", len(h.peers()), 2)
	})
}

func TestByeGoesBothWays(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub()
		leaver, plain, packed, old := h.modern(asLeaf), h.modern(asLeaf), h.modern(asLeaf+withDeflate), h.old()
		leaver.send(message(newGUID(), wire.TypeBye, 1, 0, wire.Bye{Code: 200, Reason: "bed\x1btime"}.Append(nil)))
		h.awaitClose("bye")
		equal(w, "their reason is logged as text", strings.Contains(h.log.String(), `200 bed\u001btime`), true)
		h.stop()
		for _, p := range []*peer{plain, packed} {
			equal(w, "our Bye", must(wire.ParseBye(p.only(wire.TypeBye).Payload())), wire.Bye{Code: 200, Reason: "shutting down"})
		}
		equal(w, "Byes to an old client", len(old.got(wire.TypeBye)), 0)
	})
}

func TestDeflateBombIsRefused(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub()
		h.modern(asLeaf + withDeflate).write(make([]byte, 4<<20))
		h.awaitClose("protocol")
		between(w, "bytes inflated", h.stats().In["ping"].Bytes, 0, 2<<20)
	})
}

func TestStreamOfEmptyBlocksIsRefusedAndCounted(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub()
		p := h.modern(asLeaf + withDeflate)
		_, _ = p.conn.Write([]byte(strings.Repeat("\x00\x00\x00\xff\xff", 100_000)))
		h.awaitClose("protocol")
		between(w, "bytes counted", h.stats().SocketBytes["in"], 256<<10, 300<<10)
	})
}

// oldServent acts as gtk-gnutella 0.13 does: it welcomes any greeting in 0.4, and refuses an
// address for five seconds after a connection from it has ended.
func (w *world) oldServent() (addr netip.AddrPort, greetings chan string) {
	listener := w.pipes.listen(netip.AddrPortFrom(w.newHost(), 6346))
	w.Cleanup(func() { listener.Close() })
	greetings = make(chan string, 100)
	w.tasks.Go(func() {
		var ended time.Time
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			r := bufio.NewReader(conn)
			head, _ := wire.ReadHead(r)
			if greetings <- head.Line[len(head.Line)-3:]; time.Since(ended) > 5*time.Second {
				fmt.Fprint(conn, wire.Welcome04)
				conn.SetDeadline(time.Now().Add(8 * time.Second))
				_, _ = r.Discard(1000)
			}
			conn.Close()
			ended = time.Now()
		}
	})
	return listener.addr, greetings
}

func TestFallsBackTo04AndRemembers(t *testing.T) {
	simulate(t, func(w *world) {
		addr, greetings := w.oldServent()
		h := w.hub("--connect=" + addr.String())
		h.awaitPeers(1)
		equal(w, "protocol", h.peers()[0].Protocol, "0.4")
		equal(w, "greetings", <-greetings+" "+<-greetings+" "+<-greetings, "0.6 0.4 0.4")
		h.awaitPeers(1)
	})
}

func TestLeafRelaysNothingAndFindsAnotherHub(t *testing.T) {
	simulate(t, func(w *world) {
		first := w.hub()
		second := w.hub("--connect=" + first.addr.String())
		first.awaitPeers(1)
		leaf := w.hub("--role=leaf", "--outbound=1", "--connect="+first.addr.String())
		leaf.awaitPeers(2)
		answer, _ := leaf.open().greet(asLeaf)
		equal(w, "a leaf's answer", strings.HasPrefix(answer.Line, "GNUTELLA/0.6 503 this node is a leaf"), true)
		first.stop()
		time.Sleep(5 * time.Second)
		equal(w, "its hub now", leaf.peers()[0].Addr, second.addr)

		a, b := w.hub("--protocol=0.4"), w.hub("--protocol=0.4")
		between := w.hub("--role=leaf", "--connect="+a.addr.String(), "--connect="+b.addr.String())
		between.awaitPeers(2)
		far := b.old()
		a.old().send(query(5, 0, "x"))
		w.await("the query", func() bool { return between.stats().In["query"].Messages == 1 })
		w.settle()
		equal(w, "queries relayed by a leaf", far.texts(), "")
	})
}

func TestOurAddressIsLearnedFromTwoWitnesses(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hubAt(netip.MustParseAddr("192.168.0.2"))
		for i, want := range []string{"192.168.0.2:6346", "198.51.100.7:6346"} {
			listener := w.pipes.listen(netip.AddrPortFrom(netip.AddrFrom4([4]byte{203, 0, 113, byte(1 + i)}), 6346))
			w.tasks.Go(func() {
				conn := must(listener.Accept())
				defer conn.Close()
				must(wire.ReadHead(bufio.NewReader(conn)))
				fmt.Fprint(conn, "GNUTELLA/0.6 503 Full\r\nRemote-IP: 198.51.100.7\r\nX-Try-Ultrapeers: 203.0.113.9:1,127.0.0.1:1\r\n\r\n")
			})
			_, err := h.node.Connect(w.Context(), listener.addr.String())
			equal(w, "the refusal is quoted", strings.Contains(err.Error(), "503 Full"), true)
			equal(w, "Listen-IP", h.modern(asLeaf).answer.Get("Listen-IP"), want)
		}
		equal(w, "hosts caught from strangers", len(h.node.Hosts()), 1)
	})
}

func TestLogSaysWhatWasTriedWhenNothingConnects(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--connect=127.0.9.9")
		time.Sleep(5 * time.Second)
		equal(w, "the log", strings.Count(h.log.String(), `"tried":["127.0.9.9:6346: connection refused"]`), 1)
	})
}

func TestBootstrapsFromAWebCacheAndStaysPolite(t *testing.T) {
	overLoopback(t, func(w *world) {
		known := w.hub()
		var requests atomic.Int32
		cache := httptest.NewServer(http.HandlerFunc(func(reply http.ResponseWriter, _ *http.Request) {
			requests.Add(1)
			fmt.Fprintf(reply, "H|%s|10\n", net.TCPAddrFromAddrPort(known.addr))
		}))
		defer cache.Close()
		flags := []string{"--outbound=1", "--bootstrap=" + cache.URL, "--data-dir=" + w.TempDir()}
		for range 2 { // the second time by the saved hosts
			h := w.hub(flags...)
			h.awaitPeers(1)
			h.stop()
		}
		equal(w, "requests", requests.Load(), 1)
	})
}
