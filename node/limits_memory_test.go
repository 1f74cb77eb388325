package node_test

import (
	"bytes"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

func TestZoneInASuggestedHostCannotSwellOurHandshakes(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		p, zoned := h.open(), "[::1%"+strings.Repeat("z", 7000)+"]:1"
		p.greet(asUltrapeer + "\r\nListen-IP: " + zoned)
		p.write([]byte("GNUTELLA/0.6 503 Full\r\nX-Try: " + zoned + ", [::1]:2\r\n\r\n"))
		w.settle()
		equal(w, "hosts to try", h.modern(asLeaf+withBoth).answer.Get("X-Try"), "[::1]:2")
	})
}

func TestResultsHaveShortNamesAndLinks(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		p := h.modern(asUltrapeer)
		var found, longest atomic.Int64
		h.search("x", func(r node.Result) { found.Add(1); longest.Store(int64(len(r.GroupLink))) })
		guid := p.only(wire.TypeQuery).GUID()
		for i := range 100 {
			name := fmt.Sprintf("%0*d", 1024+i%2, i)
			hit := wire.Hit{Addr: farHost, Servent: newGUID(), Results: []wire.Result{wire.NewResult(1, wire.Text(name), 1, wire.SHA1{1})}}
			p.send(message(guid, wire.TypeHit, 5, 0, hit.Payloads(wire.MaxPayload)[0]))
		}
		w.settle()
		equal(w, "results", found.Load(), 50)
		between(w, "the link to all", longest.Load(), 30<<10, 32<<10)
	})
}

func TestOnlySoManyLinksLingerToSayBye(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--max-peers=2")
		for range 5 {
			h.modern(asLeaf, deaf).write(bytes.Repeat([]byte{0xFF}, wire.HeaderSize))
			w.settle()
		}
		equal(w, "closed at once", h.stats().Disconnects["protocol"], 3)
		time.Sleep(time.Second)
		w.settle()
		p := h.modern(asLeaf)
		p.write(bytes.Repeat([]byte{0xFF}, wire.HeaderSize))
		p.only(wire.TypeBye)
	})
}

func TestUnfinishedPatchesShareABudget(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		begin := func() *peer {
			p := h.modern(asLeaf)
			for part := range uint8(1 + 16) {
				step := wire.QRP{Slots: 1 << 21, Part: part, Parts: 17, EntryBits: 4, Data: make([]byte, 65_000)}
				p.send(message(newGUID(), wire.TypeQRP, 1, 0, step.Append(nil)))
			}
			w.settle()
			return p
		}
		refused := func() uint64 { return h.stats().Dropped["other"]["too_large"] }
		first := begin()
		for range 31 {
			begin()
		}
		equal(w, "refused within 32 MiB", refused(), 0)
		begin()
		beyond := refused()
		equal(w, "refused beyond", beyond > 0, true)

		sound := h.modern(asLeaf)
		sound.share("amber")
		h.old().send(query(4, 0, "amber"))
		sound.only(wire.TypeQuery)

		first.conn.Close()
		w.settle()
		begin()
		equal(w, "refused once a link has gone", refused(), beyond)

		honest := h.modern(asLeaf)
		for part := range 1 + 255 {
			step := wire.QRP{Slots: 1 << 21, Part: uint8(part), Parts: 255, EntryBits: 4, Data: make([]byte, 4000)}
			honest.send(message(newGUID(), wire.TypeQRP, 1, 0, step.Append(nil)))
		}
		w.settle()
		equal(w, "the rest of a refused patch is refused too", refused() > beyond+100, true)
		equal(w, "and its sender closed", honest.closed(), false)
	})
}

func TestPatchesLeftUnfinishedGiveWay(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		send := func(p *peer, first, last uint8) {
			for part := first; part <= last; part++ {
				step := wire.QRP{Slots: 1 << 21, Part: part, Parts: 32, EntryBits: 4, Data: bytes.Repeat([]byte{0xAA}, 1<<15)}
				p.send(message(newGUID(), wire.TypeQRP, 1, 0, step.Append(nil)))
			}
			w.settle()
		}
		var holders []*peer
		for range 33 {
			holders = append(holders, h.modern(asLeaf))
			send(holders[len(holders)-1], 0, 31)
		}
		time.Sleep(3 * time.Second)
		honest := h.modern(asLeaf)
		send(honest, 0, 32)
		h.old().send(query(4, 0, "amber"))
		honest.only(wire.TypeQuery)
		for _, p := range holders {
			send(p, 32, 32)
		}
		dropped := h.stats().Dropped["other"]
		equal(w, "parts refused, and taken for malformed", [2]uint64{dropped["too_large"], dropped["malformed"]}, [2]uint64{1, 0})
	})
}
