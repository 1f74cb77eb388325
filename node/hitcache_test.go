package node_test

import (
	"bytes"
	"crypto/sha1"
	"fmt"
	"net/netip"
	"os"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

// holding answers a search for amber with so many files.
func (s source) holding(files int) func(*peer) {
	return answering(func(q wire.Message) []wire.Message {
		var results []wire.Result
		for i := range files {
			name := fmt.Sprintf("amber %v %d.ogg", s.addr.Addr(), i)
			results = append(results, fileNamed(wire.Text(name), uint32(i), name))
		}
		if !bytes.Contains(bytes.ToLower(q.Payload()), []byte("amber")) {
			return nil
		}
		return []wire.Message{s.hit(q, results...)}
	})
}

func TestRepeatedSearchIsSparedTheFlood(t *testing.T) {
	scenario(t, func(w *world) {
		h, first := w.hub("--hit-cache=3s"), newSource(1, 1)
		one, other := h.old(first.holding(30)), h.modern(asUltrapeer, newSource(2, 0).holding(30))
		asker := h.modern(asUltrapeer + withDeflate)
		equal(w, "results at first", len(asker.namesFor(query(4, 0, "amber ogg"))), 60)
		equal(w, "results for an old client", len(h.old().namesFor(query(4, 0, "OGG Amber"))), 60)
		equal(w, "results for a leaf", len(h.modern(asLeaf).namesFor(query(4, 0, "amber ogg"))), 60)
		equal(w, "queries passed on", len(one.got(wire.TypeQuery))+len(other.got(wire.TypeQuery)), 2)
		asker.send(push(first.id))
		one.only(wire.TypePush)

		time.Sleep(3 * time.Second)
		equal(w, "results after the time", len(asker.namesFor(query(4, 0, "amber ogg"))), 60)
		equal(w, "queries passed on to one", len(one.got(wire.TypeQuery)), 2)
		stats := h.stats().HitCache
		equal(w, "the counts", stats, node.HitCacheStats{Spared: 2, Missed: 2, Bytes: stats.Bytes})
	})
}

func TestOneNeighboursHitsDoNotEndASearch(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub("--hit-cache=1m")
		h.modern(asUltrapeer, newSource(1, 0).holding(60))
		asker := h.old()
		asker.namesFor(query(4, 0, "amber"))
		late := h.modern(asUltrapeer, newSource(2, 0).holding(1))
		equal(w, "results, each once", len(asker.namesFor(query(4, 0, "amber"))), 61)
		equal(w, "queries for the newcomer", len(late.got(wire.TypeQuery)), 1)
	})
}

func TestCacheServesNoHitThatIsOfNoUse(t *testing.T) {
	flagged := func(flags wire.QueryFlags) wire.Message {
		return message(newGUID(), wire.TypeQuery, 4, 0, wire.Query{Flags: flags, Text: "amber"}.Append(nil))
	}
	for name, c := range map[string]struct {
		change func(h *hub, far *peer)
		asker  string
		flags  wire.QueryFlags
		served int
	}{
		"as it is": {served: 1},
		"banned":   {change: func(h *hub, _ *peer) { must(h.node.Ban("127.8.0.1", 0, "")) }},
		"marked": {change: func(h *hub, _ *peer) {
			must(h.node.MarkSpam("magnet:?xt=" + wire.SHA1(sha1.Sum([]byte("a"))).String()))
		}},
		"its link is gone":  {change: func(_ *hub, far *peer) { far.conn.Close() }},
		"out of scope":      {asker: "10.0.0.7"},
		"both firewalled":   {flags: wire.QueryHasFlags | wire.QueryFirewalled},
		"slower than asked": {flags: 0x0001},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(w *world) {
				h := w.hub("--hit-cache=1m")
				far, first := h.modern(asUltrapeer), query(4, 0, "amber")
				h.old().send(first)
				w.settle()
				hit := wire.Hit{
					Addr: netip.MustParseAddrPort("127.8.0.1:6346"), Speed: 100, Servent: newGUID(),
					Trailer: wire.Trailer{Vendor: "TEST", Firewalled: true}.Bytes(), Results: []wire.Result{fileNamed("amber.ogg", 1, "a")},
				}
				far.send(message(first.GUID(), wire.TypeHit, 5, 1, hit.Payloads(1000)[0]))
				if w.settle(); c.change != nil {
					c.change(h, far)
				}
				var traits []func(*peer)
				if c.asker != "" {
					traits = append(traits, from(c.asker))
				}
				equal(w, "results", len(h.modern(asUltrapeer, traits...).namesFor(flagged(c.flags))), c.served)
			})
		})
	}
}

func TestCachedHitRenewsTheWayForAPush(t *testing.T) {
	simulate(t, func(w *world) {
		h, owner := w.hub("--hit-cache=1h"), newSource(1, 1)
		far, asker := h.old(), h.old()
		first := query(4, 0, "amber")
		asker.namesFor(first)
		far.send(owner.hit(first, fileNamed("amber.ogg", 1, "a")))
		time.Sleep(25 * time.Minute)
		equal(w, "routes for pushes", h.stats().Routes["servent"], 0)
		equal(w, "results", len(asker.namesFor(query(4, 0, "amber"))), 1)
		asker.send(push(owner.id))
		far.only(wire.TypePush)
	})
}

func TestCachedHitOfAFirewalledSourceIsDownloaded(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--hit-cache=1h")
		link := "--connect=" + h.addr.String()
		w.hub(link, "--firewalled", "--share="+w.folder(map[string]string{"amber.txt": "walrus"})).awaitHashed(1)
		seeker := w.hub(link, "--role=leaf", "--no-udp", "--data-dir="+w.TempDir())
		h.awaitPeers(2)
		w.await("the owner's table", func() bool { time.Sleep(time.Second); return len(seeker.results("amber")) == 1 })
		found := seeker.results("amber")
		equal(w, "searches that the cache helped", h.stats().HitCache.Helped, 1)
		equal(w, "the owner's second hit, which was not needed", h.stats().Dropped["hit"]["duplicate"], 1)
		must(seeker.node.AddLink(found[0].Link))
		w.await("the download", func() bool { time.Sleep(time.Second); return seeker.node.Downloads()[0].State == "finished" })
		equal(w, "the file", string(must(os.ReadFile(seeker.node.Downloads()[0].Path))), "walrus")
	})
}
