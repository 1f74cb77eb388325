package node_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/internal/ggep"
	"github.com/filbert-p2p/filbert/node/internal/relay/qrp"
	"github.com/filbert-p2p/filbert/node/wire"
)

// worded returns the text of a query, and its GGEP fields.
func worded(m wire.Message) string {
	q := must(wire.ParseQuery(m.Payload()))
	return fmt.Sprintf("%s %s", string(q.Text), wire.ParseExtensions(q.Extensions))
}

func TestOwnSearchIsWordedForEachDialect(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		modern := h.modern(asLeaf)
		modern.share("his hers don't café")
		old := h.old()
		h.search("his/hers (Don't café)", nil)
		equal(w, "0.6", worded(modern.only(wire.TypeQuery)), "his hers dont cafe [{XQ his/hers (Don't café)}]")
		equal(w, "0.4", worded(old.only(wire.TypeQuery)), "his hers Don't café []")
	})
}

func TestSearchForSourcesIsWordedForAll(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--no-share-downloads", "--download-dir="+w.TempDir())
		p, hash := h.modern(asUltrapeer), wire.SHA1{7}
		must(h.node.AddDownload("magnet:?xt=" + hash.String() + "&dn=amber_walrus(2).ogg"))
		asked := p.only(wire.TypeQuery)
		equal(w, "words", worded(asked), "amber walrus 2 [{XQ amber_walrus(2)}]")
		equal(w, "hash", must(wire.ParseQuery(asked.Payload())).SHA1s()[0], hash)
	})
}

func TestResultsAreRankedByTheWordsLeftOut(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		p := h.modern(asUltrapeer)
		var ranks []int
		h.search("extraordinary circumstances red fox", func(r node.Result) {
			var fields struct {
				Missing int `json:"missing_words"`
			}
			equal(w, "JSON", json.Unmarshal(must(json.Marshal(r)), &fields), nil)
			ranks = append(ranks, fields.Missing)
		})
		hit := wire.Hit{Addr: farHost, Servent: newGUID()}
		for i, name := range []wire.Text{"extraordinary circumstances", "Foxes, Red", "fox"} {
			hit.Results = append(hit.Results, wire.Result{Index: uint32(i), Size: 1, Name: name})
		}
		p.send(message(p.only(wire.TypeQuery).GUID(), wire.TypeHit, 5, 0, hit.Payloads(1000)[0]))
		w.settle()
		equal(w, "words missing", fmt.Sprint(ranks), "[2 0 1]")
	})
}

// leafHolding joins with a table of just these keywords.
func (h *hub) leafHolding(keywords string) *peer {
	p := h.modern(asLeaf)
	var table qrp.Table
	for word := range strings.FieldsSeq(keywords) {
		table.Add(word)
	}
	for _, payload := range qrp.Updates(nil, &table) {
		p.send(message(newGUID(), wire.TypeQRP, 1, 0, payload))
	}
	p.settle()
	return p
}

func TestLeavesOfEitherKindGetTheQueryUntouched(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		gtkGnutella, limeWire, other := h.leafHolding("don t r b κοσμος"), h.leafHolding("dont r&b κοσμοσ"), h.leafHolding("κοσμοσ r b")
		asked := queryWith("dont r&b κοσμοσ", ggep.Append(nil, "XQ", []byte("Don't (R&B) κόσμος")))
		h.modern(asUltrapeer).send(asked)
		equal(w, "gtk-gnutella", string(gtkGnutella.only(wire.TypeQuery).Payload()), string(asked.Payload()))
		equal(w, "LimeWire", string(limeWire.only(wire.TypeQuery).Payload()), string(asked.Payload()))
		equal(w, "a leaf without the words", other.texts(), "")
	})
}
