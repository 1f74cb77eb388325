package node_test

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

func TestLeavesGetExactlyWhatTheirTablesMatch(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub()
		sender, amber, violet, tableless := h.old(), h.modern(asLeaf), h.modern(asLeaf+withDeflate), h.modern(asLeaf)
		amber.share("amber walrus.txt")
		violet.share("violet harbor.txt")
		sender.send(query(1, 3, "amber"), query(4, 0, "txt"), query(4, 0, "amber harbor"), query(2, 0, "VIOLET"))
		w.settle()
		amber.send(query(4, 0, "harbor txt"), query(4, 0, "walrus"))
		w.settle()
		violet.share("quiet meadow")
		sender.send(query(4, 0, "violet"), query(4, 0, "meadow"))
		w.settle()
		equal(w, "amber's", amber.texts(), "amber,txt")
		equal(w, "violet's", violet.texts(), "txt,VIOLET,harbor txt,meadow")
		equal(w, "a leaf with no table", tableless.texts(), "")
		equal(w, "the old client's", sender.texts(), "harbor txt,walrus")
	})
}

func TestLastHopGoesByTableAndAProbeMayComeAgain(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub()
		sender, routed, old, leaf := h.modern(asUltrapeer), h.modern(asUltrapeer), h.old(), h.modern(asLeaf)
		routed.share("amber")
		leaf.share("probe")
		sender.send(query(2, 0, "amber"), query(2, 0, "violet"))
		w.settle()
		probe := query(1, 0, "probe")
		for _, ttl := range []uint8{1, 7, 7} {
			probe.SetTravel(ttl, 0)
			sender.send(probe)
			w.settle()
		}
		equal(w, "the routed hub's", routed.texts(), "amber,probe")
		equal(w, "the old client's", old.texts(), "amber,violet,probe")
		equal(w, "the leaf's", leaf.texts(), "probe")
		equal(w, "TTL within X-Max-TTL", routed.got(wire.TypeQuery)[1].TTL(), 4)
	})
}

func (w *world) folder(files map[string]string) string {
	dir := w.TempDir()
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o666); err != nil {
			w.Fatal(err)
		}
	}
	return dir
}

func TestOurTableHoldsOurFilesAndOurLeaves(t *testing.T) {
	overLoopback(t, func(w *world) {
		h := w.hub("--share=" + w.folder(map[string]string{"Crème brûlée.txt": "x"}))
		other, leaf := h.modern(asUltrapeer), h.modern(asLeaf)
		other.share("zebra")
		leaf.share("amber")
		w.await("both in the table", func() bool { return other.hubsTableMatches("creme") && other.hubsTableMatches("amber") })
		leaf.conn.Close()
		w.await("the leaf to leave it", func() bool { return !other.hubsTableMatches("amber") })
		equal(w, "a hub's words, or a table for a leaf", other.hubsTableMatches("zebra") || len(leaf.got(wire.TypeQRP)) > 0, false)
	})
}

func TestLeafsSearchSpreadsUntilItHasEnough(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		leaf := h.modern(asLeaf)
		var hubs []*peer
		for range 12 {
			hubs = append(hubs, h.modern(asUltrapeer))
		}
		asked := func(guid wire.GUID) (who []*peer) {
			for _, p := range hubs {
				for _, a := range p.got(wire.TypeQuery) {
					if a.GUID() == guid {
						who = append(who, p)
					}
				}
			}
			return who
		}
		rare, popular := query(4, 0, "rare"), query(4, 0, "popular")
		leaf.send(rare, popular)
		w.settle()
		equal(w, "asked at first", len(asked(rare.GUID())), 1)
		for range 50 {
			asked(popular.GUID())[0].send(hit(popular.GUID(), newGUID()))
		}
		time.Sleep(5 * time.Second)
		equal(w, "asked for the rare", len(asked(rare.GUID())), 12)
		equal(w, "asked for the popular", len(asked(popular.GUID())), 1)

		hubs[7].share("probed")
		go func() { _ = h.node.Search(w.Context(), "probed", time.Second, func(node.Result) {}) }()
		w.settle()
		last := hubs[7].got(wire.TypeQuery)
		equal(w, "our own search starts with a probe", last[len(last)-1].TTL(), 1)
	})
}

func TestBridgeSpeaksEachDialect(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub()
		old, modern, other := h.old(), h.modern(asUltrapeer), h.modern(asUltrapeer)
		rich := []byte("\xb9\x00new\x00\xc3\x81Z\x40")
		modern.send(message(newGUID(), wire.TypeQuery, 4, 0, rich))
		equal(w, "to an old client", string(old.only(wire.TypeQuery).Payload()), "\x00\x00new\x00")
		equal(w, "to a new one", string(other.only(wire.TypeQuery).Payload()), string(rich))

		asked := message(newGUID(), wire.TypeQuery, 5, 0, []byte("\x04\x04old\x00"))
		old.send(asked)
		equal(w, "from an old client", string(modern.only(wire.TypeQuery).Payload()), "\x80\x00old\x00")
		answer := wire.Hit{Addr: farHost, Trailer: []byte("TEST\x02\x00\x00"), Results: []wire.Result{
			wire.NewResult(1, "small", 10, wire.SHA1{1}), wire.NewResult(2, "huge", 5<<30, wire.SHA1{2}),
		}}
		modern.send(message(asked.GUID(), wire.TypeHit, 5, 0, answer.Payloads(1000)[0]))
		plain := wire.Hit{Addr: farHost, Results: []wire.Result{{Index: 1, Size: 10, Name: "small"}}}
		equal(w, "the hit is plain", bytes.Equal(old.only(wire.TypeHit).Payload(), plain.Payloads(1000)[0]), true)
	})
}

func TestLoneMessageCrossesACompressedLinkAtOnce(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub()
		a, b := h.modern(asUltrapeer+withDeflate), h.modern(asUltrapeer+withDeflate)
		sent := time.Now()
		a.send(query(4, 0, "alone"))
		b.only(wire.TypeQuery)
		between(w, "delay", b.got(wire.TypeQuery)[0].at.Sub(sent), 0, 50*time.Millisecond)
	})
}

func TestSlowCompressedNeighbourGetsWhatMatters(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub("--query-rate=0")
		h.caching(supplying(10))
		flooder, sharer := h.old(), h.old()
		overload(h, h.modern(asUltrapeer+withDeflate, slow(20_000)), flooder, sharer)
	})
}

func TestHorizonIsExactOnATree(t *testing.T) {
	simulate(t, func(w *world) {
		hubs := []*hub{w.hub()}
		for i := 1; i < 15; i++ {
			flags := []string{"--connect=" + hubs[(i-1)/2].addr.String()}
			if i >= 11 {
				flags = append(flags, "--role=leaf")
			}
			hubs = append(hubs, w.hub(flags...))
		}
		time.Sleep(15 * time.Second)
		hosts := func(h *hub) (within []uint64) {
			for _, reach := range h.stats().Horizon {
				within = append(within, reach.Hosts)
			}
			return within
		}
		equal(w, "from the root", fmt.Sprint(hosts(hubs[0])), "[2 6 14 14 14 14 14]")
		equal(w, "from a leaf", fmt.Sprint(hosts(hubs[14])), "[1 3 5 8 10 14 14]")
		hubs[1].stop()
		time.Sleep(10 * time.Second)
		equal(w, "after half has gone", fmt.Sprint(hosts(hubs[14])), "[1 3 5 7 7 7 7]")
	})
}

func TestTableFloodIsPacedAndHoldsNoOneUp(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		searcher, leaf, q := h.old(), h.modern(asLeaf), query(4, 0, "x")
		searcher.send(q)
		w.settle()
		reset := message(newGUID(), wire.TypeQRP, 1, 0, wire.QRP{Slots: 1 << 16, Infinity: 7}.Append(nil))
		leaf.write(bytes.Repeat(reset, 256))
		sent := time.Now()
		w.tasks.Go(func() { leaf.send(hit(q.GUID(), newGUID()), bytes.Repeat(reset, 100)) })
		time.Sleep(5 * time.Second)
		between(w, "the hit's delay", searcher.got(wire.TypeHit)[0].at.Sub(sent), 0, time.Millisecond)
		between(w, "steps taken in 5 s", h.stats().In["other"].Messages, 300, 310)
	})
}

func TestSearchLastsUntilEveryNeighbourIsAsked(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		for range 20 {
			h.old()
		}
		equal(w, "error", h.node.Search(w.Context(), "rare", 100*time.Millisecond, nil), nil)
		equal(w, "asked", h.stats().Out["query"].Messages, 20)
	})
}

func TestCompressedLinksGetEveryQueryButTheirOwn(t *testing.T) {
	overLoopback(t, func(w *world) {
		h := w.hub("--query-rate=0", "--queue-bytes=2MiB") // holds them all, however late a link is served
		var peers []*peer
		for i := range 8 {
			peers = append(peers, h.modern(asUltrapeer+[]string{"", withDeflate}[min(i, 1)]))
		}
		peers = append(peers, h.modern(asUltrapeer, underTLS), h.modern(asUltrapeer+withDeflate, underTLS))
		sender, random := map[wire.GUID]*peer{}, rand.New(rand.NewPCG(1, 1))
		var sending sync.WaitGroup
		for _, p := range peers {
			var writes [][]wire.Message
			for range 12 {
				write := queries([]int{1, 1, 3, 20, 250}[random.IntN(5)])
				for _, m := range write {
					sender[m.GUID()] = p
				}
				writes = append(writes, write)
			}
			sending.Go(func() {
				for _, write := range writes {
					p.send(write...)
				}
			})
		}
		sending.Wait()
		for _, p := range peers {
			due := maps.Clone(sender)
			maps.DeleteFunc(due, func(_ wire.GUID, from *peer) bool { return from == p })
			w.await("the others' queries", func() bool { return len(p.got(wire.TypeQuery)) >= len(due) })
			for _, a := range p.got(wire.TypeQuery) {
				if due[a.GUID()] == nil {
					w.Fatal("a query came twice, or went back to its sender")
				}
				delete(due, a.GUID())
			}
		}
	})
}
