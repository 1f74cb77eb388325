package relay

import (
	"bufio"
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	querySize = 60
	hitSize   = 120
)

// crowd is the neighbours of one subject.
type crowd struct {
	subject      *subject
	links        []*link
	born         time.Time
	memoryBefore int
	serial       uint64 // of the last query; starts anywhere, since a target remembers earlier runs
	trial        atomic.Pointer[trial]
	reading      sync.WaitGroup
}

type link struct {
	conn  net.Conn
	r     *bufio.Reader
	index int
	addr  netip.AddrPort // as its pongs name it
}

func open(ctx context.Context, s *subject, index int) (*link, error) {
	l := &link{index: index, addr: madeUpHost(1, index+1)}
	dialer := net.Dialer{Timeout: 10 * time.Second, KeepAlive: -1}
	// Real servents ban an address that connects again and again.
	if to, err := netip.ParseAddrPort(s.addr); err == nil && to.Addr().Is4() && to.Addr().IsLoopback() && manyLoopbackAddresses {
		dialer.LocalAddr = &net.TCPAddr{IP: l.addr.Addr().AsSlice()}
	}
	var err error
	if l.conn, err = dialer.DialContext(ctx, "tcp", s.addr); err != nil {
		return nil, err
	}
	l.conn.SetDeadline(time.Now().Add(10 * time.Second))
	l.r = bufio.NewReaderSize(l.conn, 16)
	if err := s.protocol.greet(l.conn, l.r); err != nil {
		l.conn.Close()
		return nil, err
	}
	l.conn.SetDeadline(time.Time{})
	return l, nil
}

// madeUpHost spreads hosts over networks, since servents limit their neighbours per /24.
func madeUpHost(block byte, number int) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, block, byte(number), byte(1 + number>>8)}), 6346)
}

func connect(ctx context.Context, s *subject, count int) (*crowd, error) {
	c := &crowd{subject: s, born: time.Now(), memoryBefore: residentBytes(s.pid), serial: rand.Uint64()}
	for i := range count {
		l, err := open(ctx, s, i)
		if err != nil {
			c.close()
			return nil, fmt.Errorf("link %d of %d: %w", i+1, count, err)
		}
		c.links = append(c.links, l)
		c.reading.Go(func() { c.read(l) })
	}
	time.Sleep(200 * time.Millisecond) // a hub answers a greeting just before it lists the link
	return c, nil
}

func (c *crowd) close() {
	for _, l := range c.links {
		l.conn.Close()
	}
	c.reading.Wait()
}

func (c *crowd) read(l *link) {
	buf, held, next := make([]byte, wire.HeaderSize+wire.MaxPayload), 0, c.subject.protocol.next
	for {
		n, err := l.r.Read(buf[held:])
		if err != nil {
			return
		}
		t, rest := c.trial.Load(), buf[:held+n]
		var count, bytes int
		for size, m := next(rest); size > 0; size, m = next(rest) {
			switch rest = rest[size:]; {
			case m == nil:
			case m.Type() == wire.TypePing:
				l.answer(m)
			case t != nil && m.Type() == t.counted:
				if count, bytes = count+1, bytes+len(m); t.sampleEvery > 0 {
					t.sample(m, time.Since(c.born))
				}
			}
		}
		if held = copy(buf, rest); count > 0 {
			t.arrived(l, count, bytes)
		}
	}
}

// answer keeps the link alive, and gives a hub that asks for hosts ten of them.
func (l *link) answer(ping wire.Message) {
	reply := wire.Header{GUID: ping.GUID(), Type: wire.TypePong, TTL: 1}
	out := reply.Append(nil, wire.Pong{Addr: l.addr}.Append(nil))
	for i := 1; i < 10 && ping.TTL() > 1; i++ {
		reply.Hops = uint8(1 + i%3)
		out = reply.Append(out, wire.Pong{Addr: madeUpHost(byte(1+i), l.index)}.Append(nil))
	}
	_, _ = l.conn.Write(out) // a closed link shows as loss
}

var queryModel = wire.Header{Type: wire.TypeQuery, TTL: 3}.Append(nil,
	wire.Query{Flags: wire.QueryHasFlags, Text: "amber00000 walrus00000 meadow00000"}.Append(nil))

// appendQuery appends a query whose GUID holds a serial number and the time, and whose three words
// differ from the last: real servents drop a repeated search.
func (c *crowd) appendQuery(dst []byte, at time.Duration) []byte {
	c.serial++
	dst = append(append(dst, c.subject.protocol.before...), queryModel...)
	q := dst[len(dst)-querySize:]
	binary.LittleEndian.PutUint64(q, c.serial)
	binary.LittleEndian.PutUint64(q[8:], uint64(at))
	letters := c.serial * 0x9E3779B97F4A7C15
	for _, digits := range [...]int{30, 42, 54} {
		for i := range 5 {
			q[digits+i], letters = 'a'+byte(letters>>60), letters<<4
		}
	}
	return append(dst, c.subject.protocol.after...)
}

func serialOf(query wire.Message) uint64 { return binary.LittleEndian.Uint64(query) }
func sentAt(query wire.Message) time.Duration {
	return time.Duration(binary.LittleEndian.Uint64(query[8:]))
}
