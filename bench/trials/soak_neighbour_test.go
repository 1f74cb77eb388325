//go:build linux

package trials

import (
	"bufio"
	"compress/zlib"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/client"
	"github.com/filbert-p2p/filbert/node/wire"
)

// How long anything that must happen may take. A leaf's search reaches the last link after 20 s or so.
const soakPatience = 45 * time.Second

// The fields of a 0.6 greeting; none means 0.4.
const (
	as04        = ""
	asLeaf      = "X-Ultrapeer: False\r\nX-Query-Routing: 0.1\r\nPong-Caching: 0.1\r\n"
	asUltrapeer = "X-Ultrapeer: True\r\nX-Ultrapeer-Query-Routing: 0.1\r\nX-Max-TTL: 4\r\nPong-Caching: 0.1\r\nX-Features: HSEP/0.2\r\n"
	withDeflate = "Accept-Encoding: deflate\r\n"
)

// neighbour is a scripted end of a link. All that it sends goes in the ledger.
type neighbour struct {
	life
	conn     *net.TCPConn
	in       io.Reader
	inflates bool
	gone     chan struct{} // closed when reading has ended

	mu   sync.Mutex
	out  *zlib.Writer // nil on a plain link
	mute bool
}

// connect returns nil after a failure.
func (l life) connect(to string, receiveBuffer int) *net.TCPConn {
	dialer := net.Dialer{Timeout: soakPatience, LocalAddr: &net.TCPAddr{IP: l.addr().AsSlice()}}
	if receiveBuffer > 0 {
		dialer.Control = client.ReceiveBuffer(receiveBuffer)
	}
	conn, err := dialer.Dial("tcp", to)
	if err != nil {
		l.fail("%v", err)
		return nil
	}
	return conn.(*net.TCPConn)
}

// join returns nil after a failure.
func (l life) join(fields string, receiveBuffer int) *neighbour {
	conn := l.connect(l.hub.Listen, receiveBuffer)
	if conn == nil {
		return nil
	}
	n := &neighbour{life: l, conn: conn, gone: make(chan struct{})}
	if err := n.shakeHands(fields); err != nil {
		conn.Close()
		l.fail("handshake: %v", err)
		return nil
	}
	l.ledger.count("links", 1)
	return n
}

func (n *neighbour) shakeHands(fields string) error {
	n.conn.SetDeadline(time.Now().Add(soakPatience))
	defer n.conn.SetDeadline(time.Time{})
	greeting, r := wire.Greeting04, bufio.NewReaderSize(n.conn, 16)
	if n.in = r; fields != as04 {
		greeting = "GNUTELLA CONNECT/0.6\r\nUser-Agent: soak\r\n" + fields + "\r\n"
	}
	fmt.Fprint(n.conn, greeting)
	answer, err := wire.ReadHead(r)
	switch code, _ := answer.Status(); {
	case err != nil || answer.IsWelcome04():
		return err
	case code != 200:
		return fmt.Errorf("refused with %q", answer.Line)
	case answer.Get("Content-Encoding") != "":
		n.inflates, n.out = true, must(zlib.NewWriterLevel(n.conn, zlib.BestSpeed))
		fmt.Fprint(n.conn, "GNUTELLA/0.6 200 OK\r\nContent-Encoding: deflate\r\n\r\n")
	default:
		fmt.Fprint(n.conn, "GNUTELLA/0.6 200 OK\r\n\r\n")
	}
	return nil
}

// listen reads until the link ends, answers pings, and passes on all else.
func (n *neighbour) listen(take func(wire.Message)) {
	n.crowd.Go(func() {
		defer close(n.gone)
		in := n.in
		if n.inflates {
			var err error
			if in, err = zlib.NewReader(in); err != nil {
				return
			}
		}
		for m := range client.Messages(in) {
			if m.Type() == wire.TypePing {
				n.answerPing(m)
			} else if take != nil {
				take(m)
			}
		}
	})
}

func (n *neighbour) answerPing(ping wire.Message) {
	pongs := wire.Header{GUID: ping.GUID(), Type: wire.TypePong, TTL: 1}.Append(nil, wire.Pong{Addr: n.self()}.Append(nil))
	for hops := uint8(1); hops < ping.TTL(); hops++ {
		guid := wire.NewGUID()
		far := wire.Pong{Addr: netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 200, guid[0], guid[1]}), 6346)}
		pongs = wire.Header{GUID: ping.GUID(), Type: wire.TypePong, TTL: 1, Hops: hops}.Append(pongs, far.Append(nil))
	}
	n.write(pongs)
}

func (n *neighbour) self() netip.AddrPort { return netip.AddrPortFrom(n.addr(), 6346) }

// write sends nothing once the neighbour is mute.
func (n *neighbour) write(messages []byte) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.mute {
		return
	}
	var err error
	if n.conn.SetWriteDeadline(time.Now().Add(soakPatience)); n.out == nil {
		_, err = n.conn.Write(messages)
	} else if _, err = n.out.Write(messages); err == nil {
		err = n.out.Flush()
	}
	if n.mute = err != nil; n.mute {
		n.fail("cannot send: %v", err)
		return
	}
	n.ledger.sent(messages)
}

func (n *neighbour) fallSilent() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.mute = true
}

// leave lets the hub read to the end, so that the books can be exact.
func (n *neighbour) leave() {
	select {
	case <-n.gone:
		n.fail("the hub closed a link that it should have kept")
	default:
	}
	n.fallSilent()
	_ = n.conn.CloseWrite() // fails only if the link has gone
	n.awaitClose()
}

func (n *neighbour) awaitClose() {
	defer n.conn.Close()
	select {
	case <-n.gone:
	case <-time.After(soakPatience):
		n.fail("the hub kept a link that it should have closed")
	}
}

func newMessage(t wire.Type, ttl uint8, payload []byte) wire.Message {
	return wire.Header{GUID: wire.NewGUID(), Type: t, TTL: ttl}.Append(nil, payload)
}

func newQuery(text string) wire.Message {
	return newMessage(wire.TypeQuery, 4, wire.Query{Text: wire.Text(text)}.Append(nil))
}

func (n *neighbour) newHit(query, servent wire.GUID, index uint32) wire.Message {
	hit := wire.Hit{Addr: n.self(), Servent: servent, Results: []wire.Result{{Index: index, Size: 1, Name: "soak.bin"}}}
	return wire.Header{GUID: query, Type: wire.TypeHit, TTL: 5}.Append(nil, hit.Payloads(wire.MaxPayload)[0])
}

// newTable returns the messages for a routing table that holds one word, in lower case.
func newTable(word string) []byte {
	const bits = 13
	var folded uint32
	for i := range len(word) {
		folded ^= uint32(word[i]) << (8 * (i % 4))
	}
	slot, entries := folded*0x4F1BBCDC>>(32-bits), make([]byte, 1<<bits/8)
	entries[slot/8] = 0x80 >> (slot % 8)
	return slices.Concat(newMessage(wire.TypeQRP, 1, wire.QRP{Slots: 1 << bits, Infinity: 1}.Append(nil)),
		newMessage(wire.TypeQRP, 1, wire.QRP{Part: 1, Parts: 1, EntryBits: 1, Data: entries}.Append(nil)))
}
