package node_test

import (
	"crypto/sha1"
	"fmt"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

func answering(respond func(wire.Message) []wire.Message) func(*peer) {
	return func(p *peer) { p.respond = respond }
}

func textOf(query wire.Message) wire.Text { return must(wire.ParseQuery(query.Payload())).Text }

func fileNamed(name wire.Text, index uint32, content string) wire.Result {
	return wire.NewResult(index, name, int64(1000+len(content)), sha1.Sum([]byte(content)))
}

// source is a servent that makes hits, some hops away.
type source struct {
	id   wire.GUID
	addr netip.AddrPort
	hops uint8
}

func newSource(number byte, hops uint8) source {
	return source{newGUID(), netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 8, 0, number}), 6346), hops}
}

func (s source) hit(query wire.Message, results ...wire.Result) wire.Message {
	h := wire.Hit{Addr: s.addr, Speed: 100, Servent: s.id, Trailer: wire.Trailer{Vendor: "TEST"}.Bytes(), Results: results}
	return message(query.GUID(), wire.TypeHit, 5, s.hops, h.Payloads(wire.MaxPayload)[0])
}

// honestly answers only the searches that topic makes, each with a file of its own.
func (s source) honestly(query wire.Message) []wire.Message {
	text := textOf(query)
	if !strings.HasPrefix(string(text), "topic") {
		return nil
	}
	return []wire.Message{s.hit(query, fileNamed("honest "+text+".ogg", uint32(sha1.Sum([]byte(text))[0]), string(text)))}
}

func topic() wire.Text {
	sum := sha1.Sum(fmt.Append(nil, guids.Add(1)))
	return wire.Text(fmt.Sprintf("topic%x word%x", sum[:3], sum[3:6]))
}

// namesFor returns the results that a search gets.
func (p *peer) namesFor(query wire.Message) (names []string) {
	p.send(query)
	p.settle()
	for _, a := range p.got(wire.TypeHit) {
		if a.GUID() == query.GUID() {
			for _, r := range must(wire.ParseHit(a.Payload())).Results {
				names = append(names, string(r.Name))
			}
		}
	}
	return names
}

// tally searches for new topics, and counts the honest results and the others.
func (p *peer) tally(searches int) (honest, spam int) {
	for range searches {
		for _, name := range p.namesFor(query(4, 0, topic())) {
			if strings.HasPrefix(name, "honest") {
				honest++
			} else {
				spam++
			}
		}
	}
	return honest, spam
}

func TestSpammerIsSilencedAndStaysSo(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub("--spam-filter=on")
		honest, masks := newSource(1, 1), [...]source{newSource(2, 1), newSource(2, 1)}
		var mask, file atomic.Int32
		h.old(answering(func(q wire.Message) []wire.Message {
			return append(honest.honestly(q), masks[mask.Load()].hit(q, fileNamed(textOf(q)+".exe", 1, strings.Repeat("x", int(file.Load())))))
		}))
		asker := h.old()
		good, spam := asker.tally(10)
		w.Logf("the spammer reached %d searches", spam)
		between(w, "spam in the first ten searches", spam, 1, 4)
		for _, change := range []*atomic.Int32{&mask, &file} {
			change.Add(1)
			more, spam := asker.tally(10)
			good += more
			equal(w, "spam after a change", spam, 0)
		}
		equal(w, "honest results through the same neighbour", good, 30)
		between(w, "hits dropped as spam", h.stats().Dropped["hit"]["spam"], 26, 35)
	})
}

func TestSpammerWhoChangesEverythingFailsTheDecoy(t *testing.T) {
	for name, c := range map[string]struct {
		trimming func(n uint64) string
		reaches  int
	}{
		"but its wording": {func(uint64) string { return " full.zip" }, 4},
		"its wording too": {func(n uint64) string { return fmt.Sprintf(" take%d.zip", n) }, 8},
	} {
		t.Run(name, func(t *testing.T) {
			scenario(t, func(w *world) {
				h, spammer := w.hub("--spam-filter=on"), newSource(2, 2)
				h.old(answering(func(q wire.Message) []wire.Message {
					n := guids.Add(1)
					spammer.id = newGUID()
					return []wire.Message{spammer.hit(q, fileNamed(textOf(q)+wire.Text(c.trimming(n)), uint32(n), strings.Repeat("x", int(n%9973))))}
				}))
				asker := h.old()
				_, spam := asker.tally(15)
				between(w, "searches that it reached", spam, 1, c.reaches)
				equal(w, "decoys", h.stats().Spam.Decoys, 1)
				equal(w, "queries that the asker got", len(asker.got(wire.TypeQuery)), 0)
			})
		})
	}
}

func TestForgerSilencesOnlyItself(t *testing.T) {
	forge := func(victim source) func(wire.Message) []wire.Message {
		return func(q wire.Message) []wire.Message {
			return []wire.Message{victim.hit(q, fileNamed(textOf(q)+".exe", 1, "junk"))}
		}
	}
	scenario(t, func(w *world) {
		h, honest := w.hub("--spam-filter=on"), newSource(1, 0)
		behind := honest
		behind.hops = 1
		h.old(answering(forge(honest)))
		h.old(answering(func(q wire.Message) []wire.Message { return append(forge(behind)(q), honest.honestly(q)...) }))
		asker := h.old()
		first, _ := asker.tally(10)
		then, spam := asker.tally(10)
		equal(w, "the victim's results", first+then, 20)
		equal(w, "forged results in the end", spam, 0)
	})
}

func (h *hub) results(text wire.Text) (all []node.Result) {
	search := h.client.Search
	if h.node != nil {
		search = h.node.Search
	}
	if err := search(h.Context(), string(text), 200*time.Millisecond, func(r node.Result) { all = append(all, r) }); err != nil {
		h.Fatal(err)
	}
	return all
}

func TestByDefaultSpamIsFlaggedButRelayed(t *testing.T) {
	for mode, flagged := range map[string]int{"mark": 7, "off": 0} {
		t.Run(mode, func(t *testing.T) {
			scenario(t, func(w *world) {
				var flags []string
				if mode == "off" {
					flags = []string{"--spam-filter=off"}
				}
				h, honest, spammer := w.hub(flags...), newSource(1, 1), newSource(2, 1)
				far := h.old(answering(func(q wire.Message) []wire.Message {
					return append(honest.honestly(q), spammer.hit(q, fileNamed(textOf(q)+".exe", 1, "junk")))
				}))
				count := map[bool]int{}
				for range 10 {
					for _, r := range h.results(topic()) {
						if r.Spam != "" {
							count[r.Servent == spammer.id]++
						}
					}
				}
				equal(w, "the spammer's results that are flagged", count[true], flagged)
				equal(w, "honest results that are flagged", count[false], 0)
				equal(w, "queries sent", len(far.got(wire.TypeQuery)), 10)
				_, spam := h.old().tally(10)
				equal(w, "spam relayed", spam, 10)
			})
		})
	}
}

func TestMarkedFileIsLeftOutOfItsHitUntilUnmarked(t *testing.T) {
	simulate(t, func(w *world) {
		flags, far := []string{"--spam-filter=on", "--data-dir=" + w.TempDir()}, newSource(1, 0)
		both := answering(func(q wire.Message) []wire.Message {
			return []wire.Message{far.hit(q, fileNamed("amber bad.ogg", 1, "bad"), wire.Result{Index: 2, Size: 7, Name: "amber w\xf6rse.ogg"}, fileNamed("amber good.ogg", 3, "good"))}
		})
		h := w.hub(flags...)
		h.modern(asUltrapeer, both)
		found := h.results("amber")
		must(h.node.MarkSpam(found[0].Link))
		hashless := must(h.node.MarkSpam(found[1].Link))
		h.stop()

		h = w.hub(flags...)
		h.modern(asUltrapeer, both)
		asker := h.old()
		equal(w, "the reason", h.results("amber")[1].Spam, "marked by hand")
		equal(w, "relayed", strings.Join(asker.namesFor(query(4, 0, "amber")), ","), "amber good.ogg")
		for _, file := range []string{found[0].Link, hashless.ID} {
			equal(w, "taking a mark back", h.node.UnmarkSpam(file), nil)
		}
		equal(w, "relayed in the end", len(asker.namesFor(query(4, 0, "amber"))), 3)
		equal(w, "a second time", fmt.Sprint(h.node.UnmarkSpam(found[0].Link)), "that file has not been marked by hand")
	})
}

func TestProbeThatComesAgainWithOtherWordsFramesNoOne(t *testing.T) {
	scenario(t, func(w *world) {
		h, honest := w.hub("--spam-filter=on"), newSource(1, 1)
		h.old(answering(func(q wire.Message) []wire.Message {
			if textOf(q) != "amber" {
				return nil
			}
			return []wire.Message{honest.hit(q, fileNamed("amber.ogg", 1, "x"))}
		}))
		asker := h.ultrapeers(1)[0]
		for range 12 {
			probe := query(1, 0, topic())
			asker.send(probe)
			equal(w, "results", len(asker.namesFor(message(probe.GUID(), wire.TypeQuery, 4, 0, query(4, 0, "amber").Payload()))), 1)
		}
		equal(w, "decoys", h.stats().Spam.Decoys, 0)
	})
}
