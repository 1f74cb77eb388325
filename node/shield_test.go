package node_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

// sharingOld joins as a 0.4 client that finds a query's text anywhere in these names.
func (h *hub) sharingOld(names ...string) *peer {
	p, servent, next := h.old(mute), newGUID(), 0
	h.every(20*time.Millisecond, func() {
		p.mu.Lock()
		fresh := slices.Clone(p.received[next:])
		p.mu.Unlock()
		next += len(fresh)
		var answers []wire.Message
		for _, m := range fresh {
			if m.Type() == wire.TypePing {
				answers = append(answers, message(m.GUID(), wire.TypePong, 5, 0, wire.Pong{Addr: p.self, Files: uint32(len(names))}.Append(nil)))
			}
			found := wire.Hit{Addr: p.self, Servent: servent}
			for i, name := range names {
				if m.Type() == wire.TypeQuery && strings.Contains(name, string(must(wire.ParseQuery(m.Payload())).Text)) {
					found.Results = append(found.Results, wire.Result{Index: uint32(i), Size: 10, Name: wire.Text(name)})
				}
			}
			for _, payload := range found.Payloads(wire.MaxPayload) {
				answers = append(answers, message(m.GUID(), wire.TypeHit, 5, 0, payload))
			}
		}
		if len(answers) > 0 {
			p.send(answers...)
		}
	})
	return p
}

func (h *hub) awaitShield(want string) {
	h.Helper()
	h.await("the first peer to be "+want, func() bool { time.Sleep(100 * time.Millisecond); return h.peers()[0].Shield == want })
}

// reaches sends queries, and returns the texts of those that arrive.
func reaches(from, to *peer, texts ...wire.Text) (arrived []wire.Text) {
	sent := map[wire.GUID]wire.Text{}
	for _, text := range texts {
		m := message(newGUID(), wire.TypeQuery, 4, 0, wire.Query{Flags: wire.QueryHasFlags, Text: text}.Append(nil))
		sent[m.GUID()] = text
		from.send(m)
	}
	time.Sleep(3 * time.Second) // a leaf's go link by link
	for _, m := range to.got(wire.TypeQuery) {
		if text, ours := sent[m.GUID()]; ours {
			arrived = append(arrived, text)
		}
	}
	slices.Sort(arrived)
	return arrived
}

func TestShieldedClientGetsOnlyWhatMayMatch(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--shield")
		client, asker, leaf := h.sharingOld("blue moon.mp3", "red river.ogg"), h.modern(asUltrapeer), h.modern(asLeaf)
		equal(w, "while it is listed", fmt.Sprint(reaches(asker, client, "oon", "zebra"), h.peers()[0].Shield), "[oon zebra]listing")
		h.awaitShield("shielded")
		equal(w, "of the flood", fmt.Sprint(reaches(asker, client, "oon", "zebra", "blue river", `\`)), "[oon]")
		equal(w, "of a leaf's", fmt.Sprint(reaches(leaf, client, "river", "zebra")), "[river]")
		equal(w, "hits for the two", fmt.Sprint(len(asker.got(wire.TypeHit)), len(leaf.got(wire.TypeHit))), "2 1")
		equal(w, "queries that the other hub got", len(asker.got(wire.TypeQuery)), 2) // the leaf's, and none of the listing
		equal(w, "its own, at the other hub", fmt.Sprint(reaches(client, asker, "zebra")), "[zebra]")
		equal(w, "its own, back", len(reaches(client, client, "moon")), 0)

		asker.send(push(must(wire.ParseHit(asker.got(wire.TypeHit)[0].Payload())).Servent))
		client.only(wire.TypePush)
		stats := h.stats()
		equal(w, "hits without a route", stats.Dropped["hit"]["no_route"], 0)
		equal(w, "shielded, listing, and the other hub", fmt.Sprintf("%d %d %q", stats.Shield["shielded"], stats.Shield["listing"], h.peers()[1].Shield), `1 0 ""`)
	})
}

func TestClientThatRelaysGetsTheFloodBack(t *testing.T) {
	for name, messages := range map[string]func() []wire.Message{
		"query": func() []wire.Message { return []wire.Message{query(3, 0, "own"), query(3, 1, "another's")} },
		"hit": func() []wire.Message {
			relayed := hit(newGUID(), newGUID())
			relayed.SetTravel(4, 1)
			return []wire.Message{hit(newGUID(), newGUID()), relayed}
		},
		"ping": func() []wire.Message { return []wire.Message{ping(newGUID(), 3, 1)} },
		"pong": func() []wire.Message { return []wire.Message{pong(newGUID(), 1, farHost)} },
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(w *world) {
				h := w.hub("--shield")
				client, asker := h.sharingOld("blue moon.mp3"), h.old()
				h.awaitShield("shielded")
				client.send(messages()...)
				w.settle()
				equal(w, "it gets", fmt.Sprint(reaches(asker, client, "moon", "zebra"), h.peers()[0].Shield), "[moon zebra]relays")
			})
		})
	}
}

func TestReloadSwitchesTheShield(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		client, asker := h.sharingOld("blue moon.mp3"), h.old()
		time.Sleep(5 * time.Second)
		equal(w, "queries while it is off", len(client.got(wire.TypeQuery)), 0)
		config := node.DefaultConfig()
		config.Listen, config.Outbound, config.NoWatch = "127.0.0.1:0", 0, true
		for _, turn := range []struct{ state, gets string }{{"shielded", "[moon]"}, {"", "[moon zebra]"}, {"shielded", "[moon]"}} {
			config.Shield = turn.state != ""
			equal(w, "needs a restart", len(must(h.node.Reload(config))), 0)
			h.awaitShield(turn.state)
			equal(w, "it gets", fmt.Sprint(reaches(asker, client, "moon", "zebra")), turn.gets)
		}
		client.conn.Close()
		h.awaitPeers(1)
		equal(w, "shielded after it has left", h.stats().Shield["shielded"], 0)
	})
}
