package node_test

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/alecthomas/kong"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

func TestRepliesAndFloodedPingsHaveASizeAndAReach(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--ping-scheme=broadcast")
		asker, far := h.old(mute), h.old(mute)
		q, asked, servent := query(4, 0, "x"), newGUID(), newGUID()
		asker.send(q, ping(asked, 4, 0))
		w.settle()
		far.send(hit(q.GUID(), servent))
		w.settle()
		for _, c := range []struct {
			from, to    *peer
			make        func() wire.Message
			size, reach int // of the payload, and in hops so far
		}{
			{far, asker, func() wire.Message { return hit(q.GUID(), servent) }, 16 << 10, 13},
			{asker, far, func() wire.Message { return push(servent) }, 1 << 10, 13},
			{far, asker, func() wire.Message { return pong(asked, 0, farHost) }, 1 << 10, 13},
			{asker, far, func() wire.Message { return ping(newGUID(), 4, 0) }, 1 << 10, 0},
		} {
			kind := c.make().Type()
			passes := func(size, hops int) bool {
				before, m := len(c.to.got(kind)), c.make()
				payload := append(m.Payload(), make([]byte, size-len(m.Payload()))...)
				c.from.send(message(m.GUID(), kind, m.TTL(), uint8(hops), payload))
				w.settle()
				return len(c.to.got(kind)) > before
			}
			got := fmt.Sprint(passes(c.size, c.reach), passes(c.size+1, 0), passes(c.size, 14))
			equal(w, kind.String()+" at the limits, too large, too far", got, "true false false")
		}
	})
}

func TestRouteTablesAreBounded(t *testing.T) {
	for table, limit := range map[string]int{"query": 512 << 10, "push": 128 << 10} {
		simulate(t, func(w *world) {
			h := w.hub("--query-rate=0")
			m := query(1, 0, "x")
			if table == "push" {
				m = push(h.node.Status().Servent)
			}
			flood := func(count int) int {
				data := bytes.Repeat(m, count)
				for each := range slices.Chunk(data, len(m)) {
					guid := newGUID()
					copy(each, guid[:])
				}
				h.old().write(data)
				w.settle()
				return h.stats().Routes[table]
			}
			equal(w, table+" routes of one link", flood(limit/4+100), limit/4)
			for range 3 {
				flood(limit / 4)
			}
			equal(w, table+" routes in all", flood(100), limit)
		})
	}
}

func TestQueuesAreBoundedAloneAndTogether(t *testing.T) {
	for flag, limit := range map[string]node.Size{"--queue-bytes=64KiB": 5 * 64 * node.KiB, "--total-queue-bytes=1MiB": node.MiB} {
		simulate(t, func(w *world) {
			h := w.hub("--query-rate=0", flag)
			sender, sound := h.old(), h.old()
			for range 5 {
				h.old(deaf)
			}
			most := 0
			for range 40 {
				sender.send(queries(100)...)
				w.settle()
				most = max(most, h.stats().QueueBytes)
			}
			between(w, flag, node.Size(most), limit/3, limit)
			equal(w, "queries for the sound link", len(sound.got(wire.TypeQuery)), 4000)
		})
	}
}

// A table starts with a reset and a first patch, which are not paced.
func TestOurTableAndHorizonArePaced(t *testing.T) {
	for kind, want := range map[wire.Type]int{wire.TypeQRP: 2 + 10 + 40/5, wire.TypeHSEP: 20 + 40/30} {
		simulate(t, func(w *world) {
			h := w.hub()
			const hsep = "\r\nX-Features: HSEP/0.2"
			other, leaf := h.modern(asUltrapeer+hsep), h.modern(asLeaf+hsep)
			for second := range uint64(41) {
				if kind == wire.TypeQRP {
					leaf.share(wire.Text(fmt.Sprint("word", second)))
				} else {
					leaf.send(message(newGUID(), kind, 1, 0, wire.Triple{Hosts: 1, Files: second}.Append(nil)))
				}
				time.Sleep(time.Second)
			}
			between(w, kind.String()+" messages for 41 changes", len(other.got(kind)), want-1, want+1)
		})
	}
}

func TestMonitorSamplesAFlood(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		h.node.SetMonitor(true)
		var burst []wire.Message
		for range 12 {
			burst = append(burst, query(1, 0, "x"))
		}
		h.old().send(burst...)
		w.settle()
		_, seen := h.node.Monitor()
		equal(w, "queries seen", len(seen), 8)
	})
}

func TestOurHitsAreSplit(t *testing.T) {
	overLoopback(t, func(w *world) {
		files := map[string]string{}
		for n := range 50 {
			files[fmt.Sprintf("song %0100d", n)] = ""
		}
		h := w.hub("--share="+w.folder(files), "--max-results=45")
		h.awaitHashed(len(files))
		p := h.old()
		p.send(query(1, 0, "song"))
		w.await("two hits", func() bool { return len(p.got(wire.TypeHit)) == 2 })
		results := 0
		for _, a := range p.got(wire.TypeHit) {
			between(w, "size", len(a.Message), 1, 4096)
			results += len(must(wire.ParseHit(a.Payload())).Results)
		}
		equal(w, "results", results, 45)
	})
}

func TestSettingsOutOfRangeAreRefused(t *testing.T) {
	for _, flag := range []string{
		"outbound=1001", "max-peers=1000001", "max-leaves=-2", "max-ultrapeers=-2", "max-others=-2", "max-compressed=-1",
		"max-per-address=0", "max-handshakes=0", "auto-ban=8761h", "ping-interval=25h", "ping-period=99ms", "ping-pongs=101",
		"ping-ttl=8", "query-rate=-1", "peer-rate=99", "peer-rate-in=99", "total-rate=99", "upload-rate=99", "max-results=10001",
		"speed=0", "upload-slots=100001", "upload-slots-per-address=100001", "max-downloads=1001", "queue-bytes=4095", "total-queue-bytes=1MB",
	} {
		var config node.Config
		_, err := kong.Must(&config).Parse([]string{"--" + flag})
		name, _, _ := strings.Cut(flag, "=")
		if text := fmt.Sprint(cmp.Or(err, config.Validate())); !strings.Contains(text, "--"+name+": ") || !strings.Contains(text, "allowed are") {
			t.Errorf("--%s: %s", flag, text)
		}
	}
}
