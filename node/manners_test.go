package node_test

import (
	"bufio"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// The critic of rules_test.go does much of the asserting here.

// refuser answers every greeting with these words, and hangs up.
func (w *world) refuser(words string) netip.AddrPort {
	listener := w.pipes.listen(netip.AddrPortFrom(w.newHost(), 6346))
	w.Cleanup(func() { listener.Close() })
	w.tasks.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			if _, err := wire.ReadHead(bufio.NewReader(conn)); err == nil && words != "" {
				fmt.Fprint(conn, words)
			}
			conn.Close()
		}
	})
	return listener.addr
}

func TestHostThatRefusesGetsTwoConnectionsAMinute(t *testing.T) {
	for _, words := range []string{"GNUTELLA/0.6 503 Full\r\nUser-Agent: gtk-gnutella/1.2.3\r\n\r\n", "", wire.Welcome04} {
		simulate(t, func(w *world) {
			host := w.refuser(words)
			h := w.hub("--connect="+host.String(), "--outbound=2")
			time.Sleep(55 * time.Second)
			equal(w, "connections", w.pipes.dials(host.String()), 2)
			_, err := h.node.Connect(w.Context(), host.String())
			equal(w, "the operator is told why not", strings.Contains(fmt.Sprint(err), "twice within a minute"), true)
			time.Sleep(5 * time.Minute)
			between(w, "connections in six minutes", w.pipes.dials(host.String()), 8, 12)
		})
	}
}

func TestFilbertThatRefusesIsDialledAsOftenAsEver(t *testing.T) {
	simulate(t, func(w *world) {
		full := w.hub("--max-peers=1")
		holder := full.old()
		h := w.hub("--connect=" + full.addr.String())
		time.Sleep(4 * time.Second)
		holder.conn.Close()
		time.Sleep(4 * time.Second)
		equal(w, "peers", len(h.peers()), 1)
	})
}

func TestFirewalledNodeNamesAnAddressThatLeadsToAPush(t *testing.T) {
	simulate(t, func(w *world) {
		centre := w.hub("--outbound=4")
		hidden := w.hub("--firewalled", "--connect="+centre.addr.String())
		centre.awaitPeers(1)
		centre.old().send(pong(newGUID(), 1, wire.NoAddr()))
		time.Sleep(30 * time.Second)
		between(w, "its pongs", hidden.stats().Out["pong"].Messages, 1, 10)
		equal(w, "where it is thought to listen", centre.peers()[0].Listens, netip.AddrPort{})
		equal(w, "dials", w.pipes.dials(wire.NoAddr().String()), 0)

		listener := w.pipes.listen(netip.AddrPortFrom(w.newHost(), 6346))
		defer listener.Close()
		w.hub("--firewalled", "--protocol=0.4", "--connect="+listener.addr.String())
		conn := must(listener.Accept())
		defer conn.Close()
		r := bufio.NewReader(conn)
		must(wire.ReadHead(r))
		fmt.Fprint(conn, wire.Welcome04)
		p := &peer{world: w, conn: conn, out: conn, self: listener.addr, turn: make(chan struct{}, 1), gone: make(chan struct{})}
		p.listen(r)
		p.send(ping(newGUID(), 1, 0))
		equal(w, "its address is private", must(wire.ParsePong(p.only(wire.TypePong).Payload())).Addr.Addr().IsPrivate(), true)
	})
}

func TestPongOnAnIPv6LinkKeepsItsPort(t *testing.T) {
	simulate(t, func(w *world) {
		p := w.hubAt(netip.IPv6Loopback()).old(from("::1"))
		p.send(ping(newGUID(), 1, 0))
		equal(w, "port", must(wire.ParsePong(p.only(wire.TypePong).Payload())).Addr.Port(), 6346)
	})
}

func TestBridgedHitsAreNoSpam(t *testing.T) {
	copies := []wire.Result{wire.NewResult(1, "a", 9, wire.SHA1{1}), wire.NewResult(2, "b", 9, wire.SHA1{1}), {Index: 3, Name: "c"}, {Index: 3, Name: "c"}}
	for _, c := range []struct {
		trailer, want string
		results       []wire.Result
		kept          int
	}{
		{"", "GN04\x02\x00\x00", copies[2:3], 1},
		{"\x01\x02 rubbish", "GN04\x02\x00\x00", copies[2:3], 1},
		{"GTKG\x02\x1d\x01", "GN04\x02\x1d\x01", copies[2:3], 1},
		{"BEAR\x01\x01", "BEAR\x01\x01", copies[2:3], 1},
		{"BEAR\x01\x01", "GN04\x02\x05\x01", copies, 2},
	} {
		simulate(t, func(w *world) {
			h := w.hub()
			old, modern, asked := h.old(), h.modern(asUltrapeer), query(4, 0, "x")
			modern.send(asked)
			old.only(wire.TypeQuery)
			old.send(message(asked.GUID(), wire.TypeHit, 5, 0, wire.Hit{Addr: farHost, Results: c.results, Trailer: []byte(c.trailer)}.Payloads(999)[0]))
			got := must(wire.ParseHit(modern.only(wire.TypeHit).Payload()))
			equal(w, "trailer", string(got.Trailer), c.want)
			equal(w, "results", len(got.Results), c.kept)
		})
	}
}

func TestOnlyHubsThatTakeProbesGetThem(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		leaf := h.modern(asLeaf)
		hubs := []*peer{
			h.modern(asUltrapeer),
			h.modern(strings.Replace(asUltrapeer, "X-Ext-Probes", "X-Other", 1)),
			h.modern(strings.Replace(asUltrapeer, "X-Max-TTL: 4", "X-Max-TTL: 1", 1)),
		}
		for _, p := range hubs {
			p.share("amber")
		}
		leaf.send(query(4, 0, "amber"))
		time.Sleep(10 * time.Second)
		equal(w, "what each got", hubs[0].texts()+" "+hubs[1].texts()+" "+hubs[2].texts(), "amber,amber amber amber")
	})
}

func TestClientThatPingsOnlyWithTTL1LearnsHosts(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub()
		h.caching(supplying(10))
		p, asked := h.modern("User-Agent: gtk-gnutella/0.80b\r\nPong-Caching: 0.1"), newGUID().Mark()
		time.Sleep(time.Second)
		p.send(ping(asked, 1, 0))
		w.await("ten hosts", func() bool { return len(p.hostsFor(asked)) == 10 })
		w.settle()
		equal(w, "pongs", len(p.got(wire.TypePong)), 10)
	})
}

func TestHostsKnownThroughOldNeighboursFillAnAnswer(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub()
		h.old(supplying(30))
		h.caching()
		h.caching()
		asker, asked := h.caching(), newGUID().Mark()
		time.Sleep(time.Second)
		asker.send(ping(asked, 5, 0))
		time.Sleep(2 * time.Second)
		equal(w, "hosts", len(asker.hostsFor(asked)), 10)
	})
}

func TestHubOffersItselfOnlyToThoseItHasASlotFor(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub("--max-others=1")
		for p, want := range map[*peer]bool{h.old(): false, h.modern(asUltrapeer): true} {
			asked := newGUID()
			p.send(ping(asked, 5, 0))
			w.settle()
			_, offered := p.hostsFor(asked)[h.addr]
			equal(w, "offered", offered, want)
		}
	})
}

func TestFullHubTellsACrawlerItsNeighbours(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub("--max-peers=2")
		first, second := h.caching(supplying(10)), h.old()
		second.send(ping(newGUID(), 5, 0))
		w.settle()
		crawler, asked := h.old(), newGUID()
		crawler.send(ping(asked, 2, 0))
		w.await("the visit's end", crawler.closed)
		hosts := crawler.hostsFor(asked)
		equal(w, "hosts", len(hosts), 2)
		equal(w, "hops", [2]uint8{hosts[first.self].Hops, hosts[second.self].Hops}, [2]uint8{1, 1})
	})
}

func TestAnswerLargerThanTheQueueIsCutToFit(t *testing.T) {
	overLoopback(t, func(w *world) {
		files := map[string]string{}
		for i := range 400 {
			files[fmt.Sprintf("amber %s %d.txt", strings.Repeat("x", 200), i)] = fmt.Sprint(i)
		}
		h := w.hub("--share="+w.folder(files), "--max-results=9000", "--queue-bytes=64KiB")
		w.await("the library", func() bool { return h.stats().Library.Files == len(files) })
		p := h.old()
		p.send(query(4, 0, "amber"))
		w.await("a full queue of hits", func() bool { return size(p.got(wire.TypeHit)) > 60<<10 })
	})
}

func TestLimeWireIsSparedTheBye(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub()
		limeWire, other := h.modern(asLeaf+"\r\nUser-Agent: LimeWire/4.9"), h.modern(asLeaf)
		fork := h.modern(asLeaf + "\r\nUser-Agent: FrostWire/4.9")
		h.stop()
		other.only(wire.TypeBye)
		for _, p := range []*peer{limeWire, fork} {
			w.await("the close", p.closed)
			equal(w, "Byes", len(p.got(wire.TypeBye)), 0)
		}
	})
}
