package node_test

import (
	"io"
	"slices"
	"testing"

	"github.com/filbert-p2p/filbert/node/internal/relay/qrp"
	"github.com/filbert-p2p/filbert/node/wire"
)

// FuzzConnection gives a whole hub any bytes from a stranger, while a neighbour of each kind looks on.
func FuzzConnection(f *testing.F) {
	asked, servent := wire.GUID{0xA5, 1}, wire.GUID{0xA5, 2}
	talk := slices.Concat(ping(newGUID().Mark(), 2, 0), pong(newGUID(), 0, farHost), query(1, 0, "amber"), query(7, 1, "amber walrus"),
		hit(asked, newGUID()), push(servent), message(newGUID(), wire.TypeHSEP, 1, 0, wire.Triple{Hosts: 1}.Append(nil)))
	for _, payload := range qrp.Updates(nil, new(qrp.Table)) {
		talk = append(talk, message(newGUID(), wire.TypeQRP, 1, 0, payload)...)
	}
	talk = append(talk, message(newGUID(), wire.TypeBye, 1, 0, wire.Bye{Code: 200, Reason: "done"}.Append(nil))...)
	const accept = "\r\n\r\nGNUTELLA/0.6 200 OK\r\nX-Try: 127.8.8.8:1 2001-01-01\r\n"
	for _, opening := range []string{
		wire.Greeting04,
		"GNUTELLA CONNECT/0.6\r\nListen-IP: 127.8.8.8:1\r\nX-Features: HSEP/0.2\r\n" + asUltrapeer + accept + "\r\n",
		"GNUTELLA CONNECT/0.6\r\nUser-Agent: gtk-gnutella/0.80\r\nPong-Caching: 0.1" + accept + asLeaf + "\r\n\r\n",
		// One stored block, so that the messages stand in the clear.
		"GNUTELLA CONNECT/0.6\r\n" + asLeaf + withDeflate + accept + "Content-Encoding: deflate\r\n\r\n\x78\x9c\x00\xff\xff\x00\x00",
		"GNUTELLA CONNECT/0.6\r\nCrawler: 0.1" + accept + "\r\n",
		"GET /get/1/a HTTP/1.1\r\n\r\n",
		"GIV 1:" + servent.String() + "/a\n\n",
	} {
		f.Add(append([]byte(opening), talk...))
	}
	f.Fuzz(func(t *testing.T, stream []byte) {
		simulate(t, func(w *world) {
			h := w.hub()
			onlookers := []*peer{h.old(), h.modern(asUltrapeer), h.modern(asLeaf)}
			onlookers[2].share("amber walrus")
			for i, p := range onlookers {
				guid := asked
				guid[2] = byte(i)
				p.send(message(guid, wire.TypeQuery, 1, 0, wire.Query{Text: "a"}.Append(nil)))
			}
			w.settle()
			onlookers[1].send(hit(asked, servent))
			w.settle()
			stranger := h.open()
			w.tasks.Go(func() { _, _ = io.Copy(io.Discard, stranger.conn) })
			stranger.write(stream)
			w.settle()

			stats := h.stats()
			equal(w, "panics", stats.Disconnects["panic"], 0)
			for kind, in := range stats.In {
				accounted := stats.Handled[kind]
				for reason, count := range stats.Dropped[kind] {
					if !slices.Contains([]string{"queue_full", "stale", "closed"}, reason) {
						accounted += count
					}
				}
				equal(w, kind+" handled or dropped", accounted, in.Messages)
			}
			for _, p := range onlookers {
				equal(w, "an onlooker's link closed", p.closed(), false)
				for _, a := range p.got(wire.TypeQuery) {
					equal(w, "a relayed query's fault", wire.CheckQuery(a.Payload()), nil)
					equal(w, "it reaches too far", a.TTL() == 0 || a.TTL() > 7, false)
				}
				for _, a := range p.got(wire.TypeHit) {
					_, err := wire.ParseHit(a.Payload())
					equal(w, "a relayed hit's fault", err, nil)
				}
			}
		})
	})
}
