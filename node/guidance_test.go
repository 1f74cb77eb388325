package node_test

import (
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/internal/vmsg"
	"github.com/filbert-p2p/filbert/node/wire"
)

func TestHopsFlowHoldsQueriesBack(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		sender, hub, leaf := h.modern(asUltrapeer), h.speaking(asUltrapeer), h.speaking(asLeaf)
		leaf.share("near", "far", "again")
		ask := func(limit byte, queries ...wire.Message) {
			hub.sendVendor(vmsg.HopsFlow, 1, newGUID(), []byte{limit})
			leaf.sendVendor(vmsg.HopsFlow, 1, newGUID(), []byte{limit})
			time.Sleep(time.Second)
			sender.send(queries...)
			w.settle()
		}
		ask(2, query(4, 0, "near"), query(4, 1, "far"))
		ask(0, query(4, 0, "near"))
		ask(255, query(4, 2, "again"))
		equal(w, "the hub got", hub.texts(), "near,again")
		equal(w, "the leaf got", leaf.texts(), "near,again")
	})
}

func TestLeafGuidesItsSearch(t *testing.T) {
	for name, c := range map[string]struct {
		results, kept, asked int
		silent               bool
	}{
		"it keeps them":       {results: 60, kept: 60, asked: 1},
		"it throws them away": {results: 60, kept: 3, asked: 8},
		"it does not answer":  {results: 60, silent: true, asked: 1},
		"it is content":       {kept: 0xFFFF, asked: 1},
	} {
		simulate(t, func(w *world) {
			h := w.hub("--no-udp")
			var hubs []*peer
			for range 8 {
				hubs = append(hubs, h.modern(asUltrapeer))
			}
			leaf, guid := h.speaking(asLeaf, vmsg.Status), newGUID()
			leaf.send(message(guid, wire.TypeQuery, 4, 0, wire.Query{Flags: wire.QueryHasFlags | wire.QueryGuided, Text: "hazel"}.Append(nil)))
			w.settle()
			for range c.results {
				hubs[0].send(hit(guid, newGUID()))
			}
			for answered, turn := 0, 0; turn < 100; turn++ {
				if requests := len(leaf.gotVendor(vmsg.StatusRequest)); !c.silent && (requests > answered || c.results == 0) {
					answered = requests
					leaf.sendVendor(vmsg.Status, 1, guid, vmsg.Number(uint16(c.kept)))
				}
				time.Sleep(100 * time.Millisecond)
			}
			asked := 0
			for _, hub := range hubs {
				asked += len(hub.got(wire.TypeQuery))
			}
			equal(w, "hubs asked when "+name, asked, c.asked)
		})
	}
}

func TestAsALeafWeTellHowOurSearchGoes(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--role=leaf")
		hub := h.hubAbove(vmsg.StatusRequest)
		w.tasks.Go(func() { _ = h.node.Search(w.Context(), "hazel", time.Second, func(node.Result) {}) })
		w.settle()
		search := hub.only(wire.TypeQuery)
		equal(w, "the query is guided", must(wire.ParseQuery(search.Payload())).Flags&wire.QueryGuided, wire.QueryGuided)
		hub.send(hit(search.GUID(), newGUID()), hit(search.GUID(), newGUID()))
		hub.sendVendor(vmsg.StatusRequest, 1, search.GUID(), nil)
		time.Sleep(2 * time.Second)
		told := hub.gotVendor(vmsg.Status)
		equal(w, "asked, and at its end", [2]uint16{told[0].Number(), told[1].Number()}, [2]uint16{2, 0xFFFF})
	})
}
