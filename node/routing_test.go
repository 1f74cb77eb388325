package node_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

func TestQueryHitAndPushTakeTheirRoutes(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub()
		searcher, sharer, other := h.old(), h.old(), h.old()
		q, servent := query(4, 1, "walrus"), newGUID()
		searcher.send(q)
		for _, p := range []*peer{sharer, other} {
			equal(w, "relayed header", p.only(wire.TypeQuery).Header(), wire.Header{GUID: q.GUID(), Type: wire.TypeQuery, TTL: 3, Hops: 2})
		}
		other.send(q)

		spent := hit(q.GUID(), servent)
		spent.SetTravel(0, 0)
		sharer.send(hit(q.GUID(), servent), spent, hit(newGUID(), newGUID()))
		w.await("both hits", func() bool { return len(searcher.got(wire.TypeHit)) == 2 })
		equal(w, "TTL given to a spent hit", searcher.got(wire.TypeHit)[1].TTL(), 3)

		other.send(hit(q.GUID(), servent)) // cannot take the push route over
		w.settle()
		p := push(servent)
		searcher.send(p, p, push(newGUID()))
		equal(w, "push hops", sharer.only(wire.TypePush).Hops(), 1)

		equal(w, "strays", len(other.got(wire.TypeHit, wire.TypePush))+len(searcher.got(wire.TypeQuery)), 0)
		dropped := h.stats().Dropped
		equal(w, "duplicate queries", dropped["query"]["duplicate"], 1)
		equal(w, "hits with no route", dropped["hit"]["no_route"], 1)
		equal(w, "duplicate pushes", dropped["push"]["duplicate"], 1)
		equal(w, "pushes with no route", dropped["push"]["no_route"], 1)
	})
}

func TestReachIsTrimmed(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub()
		a, b := h.old(), h.old()
		for _, c := range []struct{ ttl, hops, want uint8 }{{0, 0, 0}, {1, 0, 0}, {2, 0, 1}, {7, 0, 5}, {9, 4, 2}, {5, 6, 0}, {14, 1, 0}} {
			before := len(b.got(wire.TypeQuery))
			a.send(query(c.ttl, c.hops, "x"))
			w.settle()
			var got uint8
			if relayed := b.got(wire.TypeQuery)[before:]; len(relayed) > 0 {
				got = relayed[0].TTL()
			}
			equal(w, fmt.Sprintf("TTL after %d and %d hops", c.ttl, c.hops), got, c.want)
		}
		equal(w, "dropped for TTL", h.stats().Dropped["query"]["ttl"], 2)
	})
}

func TestGUIDStaysSeenAndRoutesLast(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		leaver, stayer, sharer := h.old(), h.old(), h.old()
		left, stayed := query(4, 0, "a"), query(4, 0, "b")
		leaver.send(left)
		stayer.send(stayed)
		leaver.conn.Close()
		time.Sleep(9 * time.Minute)
		stayer.send(left)
		sharer.send(hit(stayed.GUID(), newGUID()), hit(left.GUID(), newGUID()))
		equal(w, "the hit's GUID", stayer.only(wire.TypeHit).GUID(), stayed.GUID())
		equal(w, "queries relayed", len(sharer.got(wire.TypeQuery)), 2)
		time.Sleep(2 * time.Minute)
		equal(w, "routes left", h.stats().Routes["query"], 0)
	})
}

func TestOldClientsGetWhatTheyCanRead(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub()
		searcher, sharer := h.old(), h.old()
		q := query(4, 0, "x")
		searcher.send(q)
		sharer.only(wire.TypeQuery)
		rich := wire.Hit{Addr: farHost, Servent: newGUID(), Trailer: []byte("LIME\x02\x1c\x01")}
		for i := range 100 {
			rich.Results = append(rich.Results, wire.Result{Index: uint32(i), Name: wire.Text(strings.Repeat("n", 80)), Extensions: []byte("urn:x")})
		}
		sharer.send(message(q.GUID(), wire.TypeHit, 5, 0, rich.Payloads(16 << 10)[0]), message(newGUID(), 0x77, 5, 0, []byte("?")))
		w.await("the split hit", func() bool { return len(searcher.got(wire.TypeHit)) == 3 })
		results := 0
		for _, a := range searcher.got(wire.TypeHit) {
			outline := must(wire.OutlineHit(a.Payload()))
			equal(w, "plain, small and from the servent", outline.Plain && len(a.Message) <= 4096 && outline.Servent == rich.Servent, true)
			results += len(must(wire.ParseHit(a.Payload())).Results)
		}
		equal(w, "results", results, 100)
		equal(w, "unknown types relayed", len(searcher.got(0x77)), 0)

		searcher.send(message(newGUID(), wire.TypePush, 7, 0, append(push(rich.Servent).Payload(), "extra"...)))
		relayed := sharer.only(wire.TypePush)
		equal(w, "push size and TTL", [2]int{len(relayed), int(relayed.TTL())}, [2]int{wire.PushSize, 5})
	})
}

func TestOversizeMessagesAndEndlessRepliesAreNotRelayed(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub("--queue-bytes=8MiB")
		a, b := h.old(), h.old()
		q := query(4, 0, "x")
		a.send(q, query(4, 0, wire.Text(strings.Repeat("x", 1022))))
		b.only(wire.TypeQuery)
		sized := func(name int) wire.Message {
			big := wire.Hit{Addr: farHost, Results: []wire.Result{{Name: wire.Text(strings.Repeat("n", name))}}}
			return message(q.GUID(), wire.TypeHit, 5, 0, big.Payloads(wire.MaxPayload)[0])
		}
		b.send(sized(17000))
		for range 1100 {
			b.send(sized(4000))
		}
		w.await("the reply limit", func() bool { return h.stats().Dropped["hit"]["reply_limit"] == 66 })
		equal(w, "too large", h.stats().Dropped["query"]["too_large"]+h.stats().Dropped["hit"]["too_large"], 2)
	})
}

// The addresses are for documentation, and the pipes reach nothing.
func TestAddressesStayInTheirScope(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		local, stranger := h.old(), h.old(from("203.0.113.5"))
		q, servent := query(4, 0, "x"), newGUID()
		local.send(q)
		stranger.only(wire.TypeQuery)
		known := h.stats().KnownHosts
		stranger.send(hit(q.GUID(), servent))
		equal(w, "a stranger's loopback address", must(wire.OutlineHit(local.only(wire.TypeHit).Payload())).Addr, wire.NoAddr())
		equal(w, "hosts learned from it", h.stats().KnownHosts, known)
		local.send(push(servent))
		w.settle()
		equal(w, "pushes to loopback given to a stranger", h.stats().Dropped["push"]["scope"], 1)
	})
}

func capture(t testing.TB, name string) []byte {
	folder := os.Getenv("FILBERT_CAPTURES")
	if folder == "" {
		t.Skip("FILBERT_CAPTURES is not set")
	}
	return must(os.ReadFile(filepath.Join(folder, name)))
}

func TestRecordedDiallersAreRouted(t *testing.T) {
	for dialler, acceptor := range map[string]string{
		"gtkg-0.13-dialer.bin":          "gtkg-0.13-acceptor.bin",
		"gtkg-0.13-dialer-of-0.80b.bin": "gtkg-0.80b-acceptor.bin",
		"gtkg-0.80b-dialer.bin":         "gtkg-0.13-acceptor-of-0.80b.bin",
	} {
		t.Run(dialler, func(t *testing.T) {
			asked := bytes.TrimPrefix(capture(t, "0.4/"+dialler), []byte(wire.Greeting04))
			answered := bytes.TrimPrefix(capture(t, "0.4/"+acceptor), []byte(wire.Welcome04))
			scenario(t, func(w *world) {
				h := w.hub()
				searcher, sharer := h.old(), h.old()
				searcher.write(asked)
				equal(w, "query", must(wire.ParseQuery(sharer.only(wire.TypeQuery).Payload())).Text, "sample")
				equal(w, "the first ping is answered", len(searcher.hostsFor(wire.Message(asked).GUID())) > 0, true)
				sharer.write(answered)
				w.await("hits", func() bool { return len(searcher.got(wire.TypeHit)) > 0 })
				first := must(wire.ParseHit(searcher.got(wire.TypeHit)[0].Payload()))
				equal(w, "results", len(first.Results), 4)
				searcher.write(asked) // its push has a route now
				w.settle()
				// 0.13 took the trailer of a hit for the servent id, so that push can reach no one.
				equal(w, "push routed", len(sharer.got(wire.TypePush)) == 1, dialler != "gtkg-0.13-dialer-of-0.80b.bin")
			})
		})
	}
}

func TestCountersEqualWhatCrossedTheSockets(t *testing.T) {
	overLoopback(t, func(w *world) {
		const senders, each = 4, 3000
		h := w.hub("--query-rate=0", "--queue-bytes=4MiB")
		var peers []*peer
		for range senders {
			peers = append(peers, h.caching(supplying(10)))
		}
		for i, p := range peers {
			w.tasks.Go(func() {
				p.send(ping(newGUID(), 5, 0))
				for sent, burst := 0, []int{1, 10, 300, 1000}[i]; sent < each; sent += burst {
					p.send(queries(burst)...)
				}
			})
		}
		for _, p := range peers {
			w.await("every query", func() bool { return len(p.got(wire.TypeQuery)) == (senders-1)*each })
		}
		first := peers[0].got(wire.TypeQuery)[0].GUID()
		peers[0].send(hit(first, newGUID()))
		w.await("the counters to agree", func() bool {
			stats, links, agree := h.stats(), h.peers(), true
			var sent, counted uint64
			for _, t := range []wire.Type{wire.TypePing, wire.TypePong, wire.TypeQuery, wire.TypeHit} {
				var messages, bytes int
				for _, p := range peers {
					messages, bytes = messages+len(p.got(t)), bytes+size(p.got(t))
				}
				out := stats.Out[t.String()]
				agree = agree && messages > 0 && out.Messages == uint64(messages) && out.Bytes == uint64(bytes)
				accounted := stats.Handled[t.String()]
				for _, count := range stats.Dropped[t.String()] {
					accounted += count
				}
				agree = agree && accounted == stats.In[t.String()].Messages
				counted += stats.In[t.String()].Bytes
			}
			for i, p := range peers {
				sent += uint64(p.sentSize.Load())
				agree = agree && links[i].In.Bytes == uint64(p.sentSize.Load()) && links[i].Out.ByType.Query.Bytes == (senders-1)*each*100
			}
			return agree && sent == counted
		})
	})
}
