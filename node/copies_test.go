package node_test

import (
	"context"
	"encoding/binary"
	"fmt"
	"net"
	"os"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/internal/vmsg"
	"github.com/filbert-p2p/filbert/node/wire"
)

const trustAll = "--trust=127.0.0.0/8"

// Long enough for every copy that is held to have been sent.
const holdingTime = 4 * time.Second

// hubMesh is hubs of which each has dialled those before it, and has an old client that listens.
type hubMesh struct {
	*world
	hubs      []*hub
	listeners []*peer
}

func fully(int, int) bool { return true }

// mesh links the hubs for which linked(earlier, later) holds.
func (w *world) mesh(size int, linked func(a, b int) bool, flags ...string) *hubMesh {
	m, degrees := &hubMesh{world: w}, make([]int, size)
	for b := range size {
		own := slices.Clone(flags)
		for a, earlier := range m.hubs {
			if linked(a, b) {
				own = append(own, "--connect="+earlier.addr.String())
				degrees[a]++
				degrees[b]++
			}
		}
		m.hubs = append(m.hubs, w.hub(own...))
	}
	for i, h := range m.hubs {
		h.awaitPeers(degrees[i])
		m.listeners = append(m.listeners, h.old())
	}
	time.Sleep(time.Second)
	return m
}

// received counts the queries that have arrived at the hubs, and the messages of no classic type.
func (m *hubMesh) received() (queries, others uint64) {
	for _, h := range m.hubs {
		in := h.stats().In
		queries, others = queries+in["query"].Messages, others+in["other"].Messages
	}
	return queries, others
}

// costOf returns the copies between hubs for each of count queries, of which so many came from outside.
// Each hub must have passed each on to its listener.
func (m *hubMesh) costOf(count, fromOutside int, ask func()) float64 {
	m.Helper()
	var had []int
	for _, p := range m.listeners {
		had = append(had, len(p.got(wire.TypeQuery)))
	}
	before, othersBefore := m.received()
	ask()
	time.Sleep(holdingTime)
	for i, p := range m.listeners {
		equal(m.world, fmt.Sprint("queries behind hub ", i), len(p.got(wire.TypeQuery))-had[i], count)
	}
	after, others := m.received()
	m.Logf("%d queries, and %d vendor, table and horizon messages", count, others-othersBefore)
	return float64(int(after-before)-fromOutside) / float64(count)
}

// flood has these neighbours take turns to send a query every 10 ms.
func (m *hubMesh) flood(count int, askers ...*peer) float64 {
	m.Helper()
	return m.costOf(count, count, func() {
		for i, q := range queries(count) {
			askers[i%len(askers)].send(q)
			time.Sleep(10 * time.Millisecond)
		}
	})
}

func (m *hubMesh) atEachHub(join func(*hub) *peer) (all []*peer) {
	for _, h := range m.hubs {
		all = append(all, join(h))
	}
	return all
}

func (m *hubMesh) searchAtEachHub() float64 {
	m.Helper()
	return m.costOf(len(m.hubs), 0, func() {
		for _, h := range m.hubs {
			m.tasks.Go(func() {
				if h.node != nil {
					_ = h.node.Search(m.Context(), "hazel", holdingTime, func(node.Result) {})
				} else {
					_ = h.client.Search(m.Context(), "hazel", holdingTime, func(node.Result) {})
				}
			})
		}
		time.Sleep(time.Second)
	})
}

// meshSizes leaves the large mesh, and its 190 handshakes, to the run against the built binary.
func meshSizes() []int {
	if os.Getenv("FILBERT_BINARY") == "" {
		return []int{6}
	}
	return []int{6, 20}
}

func TestMeshedHubsGetOneCopyEach(t *testing.T) {
	for _, size := range meshSizes() {
		for name, linked := range map[string]func(a, b int) bool{"whole": fully, "cut": func(a, b int) bool { return a != 0 || b != 1 }} {
			t.Run(fmt.Sprint(size, name), func(t *testing.T) {
				scenario(t, func(w *world) {
					m, least := w.mesh(size, linked, trustAll), float64(size-1)
					most := least
					if w.pipes == nil {
						most *= 1.1 // a process that is kept waiting signs late
					}
					between(w, "copies of a hub's own search", m.searchAtEachHub(), least, most)
					leaves := m.atEachHub(func(h *hub) *peer { return h.modern(asLeaf) })
					between(w, "copies of a leaf's search", m.flood(60, leaves...), least, most)
					clients := m.atEachHub(func(h *hub) *peer { return h.old() })
					between(w, "copies of a flooded query", m.flood(120, clients...), least, most)
					between(w, "the same, all from the first hub", m.flood(60, clients[0]), least, most)
				})
			})
		}
	}
}

func TestHubsThatTrustNoOneFloodEachOther(t *testing.T) {
	for _, size := range meshSizes() {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			scenario(t, func(w *world) {
				m, links := w.mesh(size, fully), float64(size-1)
				between(w, "copies of a flooded query", m.flood(20, m.hubs[0].old()), links+1, links*links)
			})
		})
	}
}

func TestTrustOnOneSideChangesNothing(t *testing.T) {
	simulate(t, func(w *world) {
		a := w.hub(trustAll)
		b := w.hub(trustAll, "--connect="+a.addr.String())
		wary := w.hub("--connect="+a.addr.String(), "--connect="+b.addr.String())
		wary.awaitPeers(2)
		m := &hubMesh{w, []*hub{a, b, wary}, []*peer{a.old(), b.old(), wary.old()}}
		between(w, "copies", m.flood(10, a.old(), wary.old()), 3, 4)
		equal(w, "messages that it did not take", wary.stats().Dropped["other"]["unasked"], 0)

		stranger := wary.speaking(asUltrapeer, vmsg.Roll)
		stranger.sendVendor(vmsg.Roll, 1, newGUID(), make([]byte, 8))
		stranger.send(query(4, 0x80, "marked"))
		w.settle()
		dropped := wary.stats().Dropped
		equal(w, "a stranger's roll and mark", [2]uint64{dropped["other"]["unasked"], dropped["query"]["ttl"]}, [2]uint64{1, 1})
		equal(w, "rolls that it was sent", len(stranger.gotVendor(vmsg.Roll)), 0)
	})
}

func TestSparseMeshesReachEveryHub(t *testing.T) {
	for name, linked := range map[string]func(a, b int) bool{
		"ring":          func(a, b int) bool { return b-a == 1 || b-a == 5 },
		"star":          func(a, _ int) bool { return a == 0 },
		"two triangles": func(a, b int) bool { return a/3 == b/3 || a == 2 && b == 3 },
		"three cuts":    func(a, b int) bool { return b-a != 3 },
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(w *world) {
				m := w.mesh(6, linked, trustAll)
				clients := m.atEachHub(func(h *hub) *peer { return h.old() })
				between(w, "copies", m.costOf(6, 6, func() {
					for _, p := range clients {
						p.send(query(7, 0, "hazel"))
					}
				}), 5, 7)
			})
		})
	}
}

// faultyConn is a dialled connection that can be made to lose all that is written, or to be slow.
type faultyConn struct {
	net.Conn
	swallows, crawls atomic.Bool
}

func (c *faultyConn) Write(data []byte) (int, error) {
	if c.swallows.Load() {
		return len(data), nil
	}
	if c.crawls.Load() {
		time.Sleep(time.Duration(len(data)) * time.Second / 2000)
	}
	return c.Conn.Write(data)
}

// faultyMesh returns six hubs, a client of the last, and that hub's connections to the others.
func (w *world) faultyMesh() (m *hubMesh, asker *peer, conns []*faultyConn) {
	var last [5]atomic.Pointer[faultyConn]
	started := 0
	w.adjust = func(c *node.Config) {
		if started++; started <= len(last) {
			return
		}
		dial, hosts := c.Dial, c.Connect
		c.Dial = func(ctx context.Context, network, address string) (net.Conn, error) {
			conn, err := dial(ctx, network, address)
			if err != nil {
				return nil, err
			}
			faulty := &faultyConn{Conn: conn}
			last[slices.Index(hosts, address)].Store(faulty)
			return faulty, nil
		}
	}
	m = w.mesh(6, fully, trustAll)
	for i := range last {
		conns = append(conns, last[i].Load())
	}
	return m, m.hubs[5].old(), conns
}

func TestReachSurvivesALinkThatLosesAllInSilence(t *testing.T) {
	simulate(t, func(w *world) {
		m, asker, conns := w.faultyMesh()
		conns[0].swallows.Store(true)
		between(w, "copies while no one knows", m.flood(50, asker), 5, 25)
		equal(w, "copies once it is off the roll", m.flood(50, asker), 5)
	})
}

func TestQueriesInFlightSurviveTheirLink(t *testing.T) {
	simulate(t, func(w *world) {
		m, asker, conns := w.faultyMesh()
		conns[0].swallows.Store(true)
		asker.send(queries(10)...)
		w.settle()
		equal(w, "before the link closes", len(m.listeners[0].got(wire.TypeQuery)), 0)
		conns[0].Close()
		w.settle()
		equal(w, "at once when it has", len(m.listeners[0].got(wire.TypeQuery)), 10)
	})
}

func TestBurstBeyondWhatIsHeldSurvivesItsLink(t *testing.T) {
	simulate(t, func(w *world) {
		m, asker, conns := w.faultyMesh()
		conns[0].swallows.Store(true)
		m.costOf(8000, 8000, func() {
			for range 40 {
				asker.send(queries(200)...)
				w.settle()
			}
		})
	})
}

func TestLinksCutInTheMidstOfQueriesCostNoReach(t *testing.T) {
	scenario(t, func(w *world) {
		m := w.mesh(6, fully, trustAll)
		h := m.hubs[0]
		links, asker := h.peers(), h.old()
		links = slices.DeleteFunc(links, func(p node.Peer) bool { return p.Agent == "" })
		between(w, "copies", m.costOf(300, 300, func() {
			for i, q := range queries(300) {
				if asker.send(q); i%100 == 50 && h.node != nil {
					equal(w, "cutting", h.node.Disconnect(links[i/100].ID), nil)
				} else if i%100 == 50 {
					equal(w, "cutting", h.client.Disconnect(w.Context(), links[i/100].ID), nil)
				}
				time.Sleep(10 * time.Millisecond)
			}
		}), 5, 20)
	})
}

func TestQueriesSurviveASenderThatServedOnlyOneHub(t *testing.T) {
	for name, end := range map[string]func(*faultyConn){
		"and closed":      func(c *faultyConn) { c.Close() },
		"and fell silent": func(c *faultyConn) { c.swallows.Store(true) },
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(w *world) {
				m, asker, conns := w.faultyMesh()
				for _, c := range conns[1:] {
					c.swallows.Store(true)
				}
				m.costOf(10, 10, func() {
					asker.send(queries(10)...)
					w.settle()
					end(conns[0])
				})
			})
		})
	}
}

func TestReachSurvivesAQueueThatSheds(t *testing.T) {
	simulate(t, func(w *world) {
		m, asker, conns := w.faultyMesh()
		conns[0].crawls.Store(true)
		m.flood(900, asker)
		if dropped := m.hubs[5].stats().Dropped["query"]; dropped["queue_full"]+dropped["stale"] == 0 {
			w.Error("no query was shed")
		}
		conns[0].crawls.Store(false)
		m.flood(300, asker)
		equal(w, "copies once it keeps up again", m.flood(50, asker), 5)
	})
}

func TestSearchesSurviveALinkThatLosesAll(t *testing.T) {
	simulate(t, func(w *world) {
		m, _, conns := w.faultyMesh()
		conns[0].swallows.Store(true)
		leaf := m.hubs[5].modern(asLeaf)
		m.flood(10, leaf)
		m.flood(10, leaf) // that link is off the roll
	})
}

func TestLastHopInAMeshGoesByTable(t *testing.T) {
	for name, linked := range map[string]func(a, b int) bool{"whole": fully, "cut": func(a, b int) bool { return a != 0 || b != 1 }} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(w *world) {
				m := w.mesh(4, linked, trustAll)
				asker, leaf := m.hubs[0].old(), m.hubs[1].modern(asLeaf)
				leaf.share("hazel")
				time.Sleep(time.Second)
				copies := func(q wire.Message) uint64 {
					before, _ := m.received()
					asker.send(q)
					time.Sleep(holdingTime)
					after, _ := m.received()
					return after - before - 1
				}
				equal(w, "copies when the second hop is the last", copies(query(3, 0, "hazel")), 3)
				equal(w, "and no table matches", copies(query(3, 0, "walnut")), map[string]uint64{"whole": 3, "cut": 2}[name])
				equal(w, "copies when the first hop is the last", copies(query(2, 0, "hazel")), map[string]uint64{"whole": 1, "cut": 0}[name])
				equal(w, "the leaf got", leaf.texts(), map[string]string{"whole": "hazel,hazel", "cut": "hazel"}[name])
			})
		})
	}
}

// seated joins as a trusted hub of that name, which serves those of the other names.
func (h *hub) seated(names ...uint64) *peer {
	p := h.speaking(asUltrapeer, vmsg.Roll)
	p.sendVendor(vmsg.Roll, 1, newGUID(), must(binary.Append(nil, binary.LittleEndian, names)))
	return p
}

func TestQueryThatWasNotFloodedIsPassedToAll(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub(trustAll)
		sender, other, outsider := h.seated(1, 2), h.seated(2, 1), h.modern(asUltrapeer)
		probe, again := query(1, 0, "probed"), query(1, 0, "probed again")
		sender.send(query(4, 0, "plain"), query(4, 0x80, "marked"), probe, again)
		sender.send(message(probe.GUID(), wire.TypeQuery, 4, 0, probe.Payload()), message(again.GUID(), wire.TypeQuery, 4, 0x80, again.Payload()))
		w.settle()
		equal(w, "a hub on the sender's roll", other.texts(), "plain,probed")
		equal(w, "another servent", outsider.texts(), "plain,marked,probed,probed again")
		for _, q := range outsider.got(wire.TypeQuery) {
			equal(w, "its hops", q.Hops(), 1)
		}
		time.Sleep(holdingTime)
		equal(w, "with no word from the sender", other.texts(), "plain,probed,marked,probed again")
	})
}

func TestHubThatLimitsHopsIsNotVouchedFor(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub(trustAll)
		plain, choosy, asker := h.seated(1, 2), h.seated(2, 1), h.old()
		rollSize := func() int { rolls := plain.gotVendor(vmsg.Roll); return len(rolls[len(rolls)-1].Payload)/8 - 1 }
		equal(w, "hubs on the roll", rollSize(), 2)
		choosy.sendVendor(vmsg.HopsFlow, 1, newGUID(), []byte{2})
		equal(w, "after one has set a limit", rollSize(), 1)
		time.Sleep(time.Second)
		asker.send(query(4, 0, "near"), query(4, 1, "far"))
		plain.send(query(4, 0x80, "held"), query(4, 0x81, "held and far"))
		time.Sleep(holdingTime)
		equal(w, "it got all that it takes", len(choosy.got(wire.TypeQuery)), 2)
	})
}

func TestSearchAsksTheMeshInOneStepAndMayStopThere(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub(trustAll, "--no-udp")
		meshed, outsider, leaf := []*peer{h.seated(1, 2), h.seated(2, 1)}, h.modern(asUltrapeer), h.modern(asLeaf)
		meshed[0].share("hazel")
		search := query(4, 0, "hazel")
		leaf.send(search)
		w.settle()
		for _, p := range meshed {
			equal(w, "the TTL, which is no probe's", p.only(wire.TypeQuery).TTL(), 4)
		}
		for range 60 {
			meshed[1].send(hit(search.GUID(), newGUID()))
		}
		time.Sleep(holdingTime)
		equal(w, "hits", len(leaf.got(wire.TypeHit)), 60)
		equal(w, "another servent was asked for", outsider.texts(), "")
	})
}
