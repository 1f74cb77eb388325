package relay

import (
	"bufio"
	"bytes"
	"compress/zlib"
	"context"
	"crypto/tls"
	"io"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	fastzlib "github.com/klauspost/compress/zlib"

	"github.com/filbert-p2p/filbert/node/wire"
)

// link is one neighbour of a subject.
type link struct {
	conn       net.Conn
	r          *bufio.Reader
	w          io.Writer
	index      int
	addr       netip.AddrPort // as its pongs name it
	compressed bool
	fromSocket atomic.Int64 // bytes

	mu sync.Mutex
	// The standard library's, which like a real servent's finds copies for the smallest write.
	packer *zlib.Writer
	packed bytes.Buffer
	ready  [][]byte // writes that have been compressed, and must go before any other
}

func open(ctx context.Context, s *subject, index int) (*link, error) {
	l := &link{index: index, addr: madeUpHost(s.protocol.network, index+1), compressed: s.protocol.compressed}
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
	var stream io.ReadWriter = counted{l.conn, &l.fromSocket}
	if s.protocol.tls {
		stream = tls.Client(counted{l.conn, &l.fromSocket}, &tls.Config{InsecureSkipVerify: true, DynamicRecordSizingDisabled: true})
	}
	l.r, l.w = bufio.NewReaderSize(stream, 16), stream
	if err := s.protocol.greet(l.w, l.r, index); err != nil {
		l.conn.Close()
		return nil, err
	}
	l.conn.SetDeadline(time.Time{})
	return l, nil
}

// madeUpHost spreads hosts over networks, since servents limit their neighbours per /24.
func madeUpHost(network byte, number int) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 1 + network, byte(number), byte(1 + number>>8)}), 6346)
}

// counted adds up what is read from a socket.
type counted struct {
	net.Conn
	bytes *atomic.Int64
}

func (c counted) Read(buf []byte) (int, error) {
	n, err := c.Conn.Read(buf)
	c.bytes.Add(int64(n))
	return n, err
}

// messages returns what arrives, inflated.
func (l *link) messages() (io.Reader, error) {
	if !l.compressed {
		return l.r, nil
	}
	return fastzlib.NewReader(bufio.NewReaderSize(l.r, wire.MaxPayload))
}

// send makes one write.
func (l *link) send(data []byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	for len(l.ready) > 0 {
		if err := l.writeReady(); err != nil {
			return err
		}
	}
	return l.write(l.pack(data))
}

// prepare does all the work of a write but the system call, which sendPrepared makes.
func (l *link) prepare(data []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.ready = append(l.ready, bytes.Clone(l.pack(data)))
}

func (l *link) sendPrepared() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.ready) == 0 {
		return nil // it went ahead of a pong
	}
	return l.writeReady()
}

func (l *link) writeReady() error {
	data := l.ready[0]
	l.ready = l.ready[1:]
	return l.write(data)
}

func (l *link) pack(data []byte) []byte {
	if !l.compressed {
		return data
	}
	if l.packed.Reset(); l.packer == nil {
		l.packer = zlib.NewWriter(&l.packed)
	}
	_, _ = l.packer.Write(data) // into memory
	_ = l.packer.Flush()
	return l.packed.Bytes()
}

func (l *link) write(data []byte) error {
	l.conn.SetWriteDeadline(time.Now().Add(time.Minute))
	_, err := l.w.Write(data)
	return err
}

// answer keeps the link alive, and gives a hub that asks for hosts ten of them.
func (l *link) answer(ping wire.Message) {
	reply := wire.Header{GUID: ping.GUID(), Type: wire.TypePong, TTL: 1}
	out := reply.Append(nil, wire.Pong{Addr: l.addr}.Append(nil))
	for i := 1; i < 10 && ping.TTL() > 1; i++ {
		reply.Hops = uint8(1 + i%3)
		out = reply.Append(out, wire.Pong{Addr: madeUpHost(byte(1+i), l.index)}.Append(nil))
	}
	_ = l.send(out) // a closed link shows as loss
}

func (l *link) ping() error {
	return l.send(wire.Header{GUID: wire.NewGUID(), Type: wire.TypePing, TTL: 5}.Append(nil, nil))
}
