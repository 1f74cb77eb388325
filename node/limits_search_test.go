package node_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

// search runs in the background, until nothing new has come for a second.
func (h *hub) search(text string, found func(node.Result)) {
	h.tasks.Go(func() {
		equal(h.world, "the search's error", h.node.Search(h.Context(), text, time.Second, found), nil)
	})
	h.settle()
}

// hitOf returns a hit from a new servent.
func hitOf(guid wire.GUID, results int) wire.Message {
	h := wire.Hit{Addr: farHost, Trailer: wire.Trailer{Vendor: "TEST"}.Bytes(), Servent: newGUID()}
	for index := range uint32(results) {
		h.Results = append(h.Results, wire.Result{Index: index, Size: index, Name: "a"})
	}
	return message(guid, wire.TypeHit, 5, 0, h.Payloads(wire.MaxPayload)[0])
}

func (h *hub) ultrapeers(count int) (all []*peer) {
	for range count {
		all = append(all, h.modern(asUltrapeer))
	}
	return all
}

func askedAmong(peers []*peer) []*peer {
	return slices.DeleteFunc(slices.Clone(peers), func(p *peer) bool { return len(p.got(wire.TypeQuery)) == 0 })
}

func TestSearchTextHasALength(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		h.old()
		equal(w, "200 bytes", h.node.Search(w.Context(), strings.Repeat("x", 200), time.Second, nil), nil)
		equal(w, "201 are refused", errors.Is(h.node.Search(w.Context(), strings.Repeat("x", 201), time.Second, nil), node.ErrInvalid), true)
	})
}

func TestOnlySoManySearchesRunAtOnce(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		h.old()
		for range 64 {
			h.search("x", nil)
		}
		equal(w, "one more is refused", errors.Is(h.node.Search(w.Context(), "x", time.Second, nil), node.ErrBusy), true)
		time.Sleep(time.Second)
		equal(w, "once they have ended", h.node.Search(w.Context(), "x", time.Second, nil), nil)
	})
}

func TestSearchReportsOnlySoManyResults(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		p := h.old()
		var found atomic.Int32
		h.search("x", func(node.Result) { found.Add(1) })
		guid := p.only(wire.TypeQuery).GUID()
		for range 41 {
			p.send(hitOf(guid, 250))
		}
		w.settle()
		equal(w, "results", found.Load(), 10_000)
	})
}

func TestHitsForASearchThatIsNotReadAreDropped(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		p, read := h.old(), make(chan struct{})
		var found atomic.Int32
		h.search("x", func(node.Result) { <-read; found.Add(1) })
		guid := p.only(wire.TypeQuery).GUID()
		p.send(hitOf(guid, 1)) // the reader holds this one
		w.settle()
		for range 1024 + 10 {
			p.send(hitOf(guid, 1))
		}
		w.settle()
		close(read)
		w.settle()
		equal(w, "results", found.Load(), 1+1024)
		equal(w, "dropped", h.stats().Dropped["hit"]["reply_limit"], 10)
	})
}

func TestSearchStopsSpreadingAtEnoughResults(t *testing.T) {
	for _, c := range []struct {
		text   string // of our own search; a leaf searches if there is none
		enough int
	}{{"", 50}, {"words", 150}, {wire.SHA1{1}.String(), 10}} {
		for results, want := range map[int]int{c.enough - 1: 3, c.enough: 1} {
			simulate(t, func(w *world) {
				h := w.hub()
				hubs := h.ultrapeers(3)
				if c.text != "" {
					h.search(c.text, func(node.Result) {})
				} else {
					h.modern(asLeaf).send(query(4, 0, "words"))
					w.settle()
				}
				first := askedAmong(hubs)[0]
				first.send(hitOf(first.only(wire.TypeQuery).GUID(), results))
				time.Sleep(5 * time.Second)
				equal(w, fmt.Sprintf("hubs asked for %q after %d results", c.text, results), len(askedAmong(hubs)), want)
			})
		}
	}
}

func TestSearchProbesOnlySoManyHubs(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		hubs := h.ultrapeers(5)
		for _, p := range hubs {
			p.share("amber")
		}
		h.search("amber", nil)
		equal(w, "hubs probed", len(askedAmong(hubs)), 3)
	})
}

func TestLeafHasOnlySoManySearchesSpreading(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--query-rate=0")
		hubs, leaf := h.ultrapeers(2), h.modern(asLeaf)
		for round := range 2 {
			leaf.send(queries(600)...)
			time.Sleep(3 * time.Second)
			equal(w, "queries spread", len(hubs[0].got(wire.TypeQuery)), 512*(round+1))
		}
		equal(w, "dropped", h.stats().Dropped["query"]["rate_limit"], 2*(600-512))
	})
}

func TestSearchForSourcesEndsThoughHitsKeepComing(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--no-share-downloads", "--download-dir="+w.TempDir())
		p, start := h.old(), time.Now()
		must(h.node.AddDownload("magnet:?xt=" + wire.SHA1{1}.String() + "&dn=a"))
		guid := p.only(wire.TypeQuery).GUID()
		w.every(time.Second, func() { p.send(hitOf(guid, 1)) })
		w.await("the download to wait", func() bool { return h.node.Downloads()[0].State == "waiting" })
		equal(w, "time searched", time.Since(start).Round(time.Second), 8*time.Second)
	})
}
