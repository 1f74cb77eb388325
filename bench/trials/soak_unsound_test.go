//go:build linux

package trials

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// A flood ends before it earns a ban, which would cut it off with messages unread.
const floodTime = 40 * time.Second

// flood joins, and sends what next makes four times a second.
func (l life) flood(fields string, next func(n *neighbour) []byte) {
	if n := l.join(fields, 0); n != nil {
		defer n.leave()
		n.listen(nil)
		l.during(floodTime, time.Second/4, func() { n.write(next(n)) })
	}
}

func repeated(count int, next func() wire.Message) (messages []byte) {
	for range count {
		messages = append(messages, next()...)
	}
	return messages
}

func floodQueries(l life) {
	l.flood([]string{as04, asUltrapeer + withDeflate, asLeaf}[l.IntN(3)], func(*neighbour) []byte {
		return repeated(500, func() wire.Message { return newQuery(fmt.Sprint("flood ", l.Uint64())) })
	})
}

func floodPings(l life) {
	l.flood(as04, func(*neighbour) []byte {
		return repeated(250, func() wire.Message { return newMessage(wire.TypePing, uint8(1+l.IntN(7)), nil) })
	})
}

// floodReplies answers every query that it sees, each time as another servent, and many that no one asked.
func floodReplies(l life) {
	n := l.join(as04, 0)
	if n == nil {
		return
	}
	defer n.leave()
	n.listen(func(m wire.Message) {
		if m.Type() == wire.TypeQuery && bytes.HasPrefix(m.Payload()[2:], []byte("flood")) && m.GUID()[0] < 32 {
			n.write(n.newHit(m.GUID(), wire.NewGUID(), 0))
		}
	})
	l.during(floodTime, time.Second/4, func() {
		n.write(repeated(100, func() wire.Message { return n.newHit(wire.NewGUID(), wire.NewGUID(), 0) }))
		n.write(repeated(100, func() wire.Message {
			return newMessage(wire.TypePush, 5, wire.Push{Servent: wire.NewGUID(), Addr: n.self()}.Append(nil))
		}))
	})
}

// floodTables starts on the largest table again and again, and never finishes it.
func floodTables(l life) {
	const parts = 8
	var part uint8
	l.flood(asLeaf, func(*neighbour) []byte {
		step := wire.QRP{Slots: 1 << 21, Infinity: 7, Part: part, Parts: parts + 1, EntryBits: 4, Data: make([]byte, 60_000)}
		part = (part + 1) % parts
		return newMessage(wire.TypeQRP, 1, step.Append(nil))
	})
}

// sendRubbish sends messages that can be dropped for only one reason each, and the books must say so.
func sendRubbish(l life) {
	l.flood(asUltrapeer, func(*neighbour) (messages []byte) {
		for reason, m := range rubbish() {
			messages = slices.Concat(messages, m, newQuery("good"))
			l.ledger.count(reason, 1)
		}
		return messages
	})
}

func rubbish() map[string]wire.Message {
	return map[string]wire.Message{
		"malformed":    newMessage(wire.TypeHit, 5, []byte("short")),
		"unknown_type": newMessage(0x77, 1, nil),
		"too_large":    newQuery(strings.Repeat("long ", 300)),
		"ttl":          newMessage(wire.TypeQuery, 200, wire.Query{Text: "far"}.Append(nil)),
	}
}

// offend breaks the protocol again and again, until it is banned.
func offend(l life) {
	for start := time.Now(); l.stay(2 * time.Second); {
		conn := l.connect(l.hub.Listen, 0)
		if conn == nil {
			return
		}
		conn.SetDeadline(time.Now().Add(soakPatience))
		fmt.Fprint(conn, wire.Greeting04, strings.Repeat("\xff", wire.HeaderSize))
		answer, _ := io.ReadAll(conn)
		if conn.Close(); len(answer) == 0 {
			return
		} else if time.Since(start) > time.Minute+soakPatience {
			l.fail("it is still not banned")
			return
		}
	}
}

func stopReading(l life) {
	if n := l.join(as04, 4096); n != nil {
		if n.fallSilent(); !l.stay(25 * time.Second) {
			n.conn.Close()
			return
		}
		n.listen(nil)
		n.awaitClose()
	}
}

func playDead(l life) {
	if n := l.join(asUltrapeer, 0); n != nil {
		n.fallSilent()
		n.listen(nil)
		n.awaitClose()
	}
}

// crash ends with a reset, in the middle of a message.
func crash(l life) {
	if n := l.join(asUltrapeer, 0); n != nil {
		n.fallSilent()
		n.listen(nil)
		_, _ = n.conn.Write(newQuery("half")[:wire.HeaderSize+2]) // never whole, so in no book
		l.stay(l.upTo(3 * time.Second))
		_ = n.conn.SetLinger(0) // fails only if the link has gone
		n.conn.Close()
	}
}

// flit searches and leaves at once, while its search is still spreading.
func flit(l life) {
	if n := l.join(asLeaf+withDeflate, 0); n != nil {
		n.listen(nil)
		n.write(slices.Concat(newTable("flit"), newQuery("nothing")))
		n.leave()
	}
}

// dawdle never gets through a handshake.
func dawdle(l life) {
	if conn := l.connect(l.hub.Listen, 0); conn != nil {
		defer conn.Close()
		conn.SetDeadline(time.Now().Add(soakPatience))
		fmt.Fprint(conn, []string{"", "GNUTELLA CONN", "GNUTELLA CONNECT/0.6\r\n\r\n", "GET /", "\x16\x03\x01", "GIV 1:x/y\n\n"}[l.IntN(6)])
		if _, err := io.Copy(io.Discard, conn); errors.Is(err, os.ErrDeadlineExceeded) {
			l.fail("the hub kept a handshake that never ended")
		}
	}
}

// visit dials the leaf, which has no slot for anyone, and is let in for one ping.
func visit(l life) {
	l.hub = l.leaf
	if n := l.join(as04, 0); n != nil {
		n.write(newMessage(wire.TypePing, 5, nil))
		n.fallSilent()
		n.listen(nil)
		n.awaitClose()
	}
}
