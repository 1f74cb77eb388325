package node_test

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/internal/ggep"
	"github.com/filbert-p2p/filbert/node/internal/udp/udptest"
	"github.com/filbert-p2p/filbert/node/internal/vmsg"
	"github.com/filbert-p2p/filbert/node/wire"
)

func hazels(count int) map[string]string {
	files := map[string]string{}
	for i := range count {
		files[fmt.Sprintf("hazel %d.txt", i)] = fmt.Sprint(i)
	}
	return files
}

// findHazels waits as long as hits take when UDP fails.
func (h *hub) findHazels() (found []node.Result) {
	h.Helper()
	if err := h.node.Search(h.Context(), "hazel", 3*time.Second, func(r node.Result) { found = append(found, r) }); err != nil {
		h.Fatal(err)
	}
	return found
}

func linkedTo(h *hub) string { return "--connect=" + h.addr.String() }

// chain is an asker, two hubs, and a leaf with 40 files.
func (w *world) chain(askerFlags ...string) (asker, near, far *hub) {
	near = w.hub()
	far = w.hub(linkedTo(near))
	w.sharing(hazels(40), "--role=leaf", linkedTo(far)).awaitReach("open", "open")
	asker = w.hub(append(askerFlags, linkedTo(near))...)
	time.Sleep(2 * time.Minute) // for the tables, and for what is known of UDP to go stale
	return asker, near, far
}

func TestHitsByUDPPassTheHubsBy(t *testing.T) {
	for _, role := range []string{"--role=hub", "--role=leaf", "--firewalled"} {
		simulate(t, func(w *world) {
			asker, near, far := w.chain(role)
			equal(w, role+": results", len(asker.findHazels()), 40)
			equal(w, role+": hits through the far hub", far.stats().In["hit"].Messages, 0)
			equal(w, role+": its hub was its proxy", near.stats().Out["hit"].Messages > 0, role == "--firewalled")
		})
	}
}

func TestAnswerIsCountedByTheWayThatItTook(t *testing.T) {
	simulate(t, func(w *world) {
		near := w.hub()
		owner, asker := w.sharing(hazels(1), "--role=leaf", linkedTo(near)), w.hub(linkedTo(near))
		time.Sleep(2 * time.Minute)
		asker.findHazels()
		w.pipes.udp.Filter(func(_, _ netip.AddrPort, _ []byte) bool { return false })
		asker.findHazels()
		equal(w, "by UDP", owner.stats().AnswersByUDP, 1)
		equal(w, "that came so", asker.stats().HitsByUDP, 1)
		equal(w, "on the link", owner.stats().Out["hit"].Messages, 1)
	})
}

func TestSearchGetsItsResultsWhereUDPFails(t *testing.T) {
	isKind := func(kind vmsg.Kind) func(wire.Message) bool {
		return func(m wire.Message) bool {
			parsed, err := vmsg.Parse(m)
			return m.Type() == wire.TypeVendor && err == nil && parsed.Kind == kind
		}
	}
	for name, lost := range map[string]func(wire.Message) bool{
		"all": func(wire.Message) bool { return true }, "the offer": isKind(vmsg.Offer), "the claim": isKind(vmsg.Claim),
		"the pong": func(m wire.Message) bool { return m.Type() == wire.TypePong },
	} {
		for _, role := range []string{"--role=leaf", "--firewalled"} {
			simulate(t, func(w *world) {
				asker, _, far := w.chain(role)
				w.pipes.udp.Filter(func(_, _ netip.AddrPort, data []byte) bool { return !lost(data) })
				equal(w, role+" loses "+name, len(asker.findHazels()), 40)
				equal(w, "they came by the route", far.stats().In["hit"].Messages > 0, true)
			})
		}
	}
}

func queryByUDP(replyTo netip.AddrPort, hops uint8, extensions []byte) wire.Message {
	guid := wire.NewGUID()
	copy(guid[:], replyTo.Addr().AsSlice())
	binary.LittleEndian.PutUint16(guid[13:], replyTo.Port())
	return message(guid, wire.TypeQuery, 3, hops, wire.Query{Flags: wire.QueryHasFlags | wire.QueryOutOfBand, Text: "hazel", Extensions: extensions}.Append(nil))
}

// exchange sends a datagram to the hub, and returns what then arrives.
func (h *hub) exchange(s *udptest.Socket, m wire.Message) (got []wire.Message) {
	if m != nil {
		s.Send(h.addr, m)
	}
	h.settle()
	for _, p := range s.Take() {
		got = append(got, p.Data)
	}
	return got
}

func TestOffersInBothForms(t *testing.T) {
	for version, token := range map[uint16]string{2: "", 3: "to\x00ken"} {
		simulate(t, func(w *world) {
			h := w.sharing(hazels(40))
			neighbour, asker := h.modern(asUltrapeer), w.pipes.udp.Listen(farHost)
			h.awaitReach("open", "unknown")
			query, claim := queryByUDP(farHost, 1, nil), []byte{30}
			if token != "" {
				query, claim = queryByUDP(farHost, 1, ggep.Append(nil, "SO", nil)), ggep.Append(claim, "SO", []byte(token))
			}
			neighbour.send(query)
			offer := must(vmsg.Parse(h.exchange(asker, nil)[0]))
			equal(w, "the offer", fmt.Sprint(offer.Kind, offer.Version, offer.Payload[0]), fmt.Sprint(vmsg.Offer, version, 40))
			check := h.exchange(asker, vmsg.Message{Kind: vmsg.Claim, Version: version, GUID: query.GUID(), Payload: claim}.Bytes())
			equal(w, "before it has shown that it is there", fmt.Sprint(len(check), check[0].Type()), "1 ping")
			results := 0
			for _, m := range h.exchange(asker, pong(check[0].GUID(), 0, farHost)) {
				hit := must(wire.ParseHit(m.Payload()))
				trailer, _ := wire.ParseTrailer(hit.Trailer)
				equal(w, "the token", trailer.Token, token)
				between(w, "a datagram's bytes", len(m), 100, 1232)
				results += len(hit.Results)
			}
			time.Sleep(5 * time.Second)
			equal(w, "results", results, 30)
			equal(w, "hits by the route", len(neighbour.got(wire.TypeHit)), 0)
		})
	}
}

func TestQueriesAndClaimsCannotAimHitsAtAThirdParty(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.sharing(hazels(40))
		forger, other, victim := h.modern(asUltrapeer), h.modern(asUltrapeer), w.pipes.udp.Listen(farHost)
		sent, got := 0, 0
		for range 500 {
			query := queryByUDP(farHost, 1, nil)
			claim := vmsg.Message{Kind: vmsg.Claim, Version: 2, GUID: query.GUID(), Payload: []byte{255}}.Bytes()
			forger.send(query)
			w.settle()
			for _, m := range h.exchange(victim, claim) {
				got += len(m)
			}
			sent += len(query) + len(claim)
		}
		between(w, "bytes to the victim", got, 1, sent/10)

		forger.send(queryByUDP(farHost, 0, nil))
		w.settle()
		relayed := other.got(wire.TypeQuery)
		equal(w, "a neighbour's own query names another", must(wire.ParseQuery(relayed[len(relayed)-1].Payload())).Flags, wire.QueryHasFlags)
	})
}

func TestOnlyClaimedHitsCount(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--role=leaf", linkedTo(w.hub()))
		h.awaitReach("open", "open")
		hub, found := h.hubAbove(), make(chan []node.Result, 1)
		w.tasks.Go(func() { found <- h.findHazels() })
		w.settle()
		guid := hub.only(wire.TypeQuery).GUID()
		answer := func(name wire.Text, token []byte) wire.Message {
			hit := wire.Hit{Addr: farHost, Servent: newGUID(), Trailer: wire.Trailer{Vendor: "TEST", Token: string(token)}.Bytes(), Results: []wire.Result{{Size: 1, Name: name}}}
			return message(guid, wire.TypeHit, 1, 0, hit.Payloads(999)[0])
		}
		offer := func(version uint16) wire.Message {
			return vmsg.Message{Kind: vmsg.Offer, Version: version, GUID: guid, Payload: []byte{1, 1}}.Bytes()
		}
		plain, secure := w.pipes.udp.Listen(farHost), w.pipes.udp.Listen(netip.AddrPortFrom(farHost.Addr(), 1))
		h.exchange(plain, answer("not offered", nil))
		h.exchange(plain, offer(2))
		h.exchange(plain, answer("plain", nil))
		h.exchange(plain, answer("more than was offered", nil))
		token, _ := ggep.Find(must(vmsg.Parse(h.exchange(secure, offer(3))[0])).Payload[1:], "SO")
		h.exchange(secure, answer("no token", nil))
		h.exchange(plain, answer("another's token", token))
		h.exchange(secure, answer("secure", token))
		var names []wire.Text
		for _, r := range <-found {
			names = append(names, r.Name)
		}
		equal(w, "results", fmt.Sprint(names), "[plain secure]")
		w.settle()
		equal(w, "claims after the search", len(h.exchange(secure, offer(3))), 0)
	})
}

func TestLeafIsProxiedWithinItsShareUnlessItObjects(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub(linkedTo(w.hub()))
		h.awaitReach("open", "open")
		hub, leaf, vetoing := h.modern(asUltrapeer), h.speaking(asLeaf), h.speaking(asLeaf)
		vetoing.sendVendor(vmsg.Veto, 1, newGUID(), nil)
		vetoing.send(query(4, 0, "vetoed"))
		leaf.send(message(newGUID(), wire.TypeQuery, 4, 0, wire.Query{Flags: wire.QueryHasFlags, Text: "marked", Extensions: ggep.Append(nil, "NP", nil)}.Append(nil)))
		for range 100 {
			leaf.send(query(4, 0, "hazel"))
		}
		time.Sleep(5 * time.Second)
		proxied := map[wire.Text]int{}
		for _, a := range hub.got(wire.TypeQuery) {
			if q := must(wire.ParseQuery(a.Payload())); q.Flags&wire.QueryOutOfBand != 0 {
				proxied[q.Text]++
			}
		}
		equal(w, "queries", len(hub.got(wire.TypeQuery)), 102)
		equal(w, "proxied", fmt.Sprint(proxied), "map[hazel:64]")
	})
}

func TestLeafCannotNameAThirdPartyByCountingAHop(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		leaf, other := h.modern(asLeaf), h.modern(asUltrapeer)
		leaf.send(queryByUDP(farHost, 1, nil))
		time.Sleep(time.Second)
		equal(w, "its flags", must(wire.ParseQuery(other.only(wire.TypeQuery).Payload())).Flags, wire.QueryHasFlags)
	})
}
