// Package socket gives a link what net.Conn lacks: a short kernel buffer, reads and writes that
// never wait, a write that reports each bit of progress, and what the system knows of the path.
package socket

import (
	"errors"
	"net"
	"os"
	"time"
)

// How much unsent data the kernel may hold. What it holds can no longer be reordered or shed.
const unsentLimit = 4 << 10

// Socket may be used by one reader and one writer at the same time.
type Socket struct {
	net.Conn
	direct *direct // nil unless this is a TCP socket on Linux
}

// New wraps conn and shortens its kernel buffer.
func New(conn net.Conn) Socket {
	s, tcp := Socket{Conn: conn}, tcpOf(conn)
	if tcp != nil {
		shorten(tcp)
	}
	if conn == tcp {
		s.direct = newDirect(tcp)
	}
	return s
}

// tcpOf looks through one wrapper, such as TLS.
func tcpOf(conn net.Conn) *net.TCPConn {
	if wrapper, ok := conn.(interface{ NetConn() net.Conn }); ok {
		conn = wrapper.NetConn()
	}
	tcp, _ := conn.(*net.TCPConn)
	return tcp
}

// Read waits for data.
func (s Socket) Read(buf []byte) (int, error) {
	if s.direct == nil || len(buf) == 0 {
		return s.Conn.Read(buf)
	}
	return s.direct.read(buf, true)
}

// TryRead reads what has already arrived, where the system allows that. A connection that has
// failed shows in the next Read.
func (s Socket) TryRead(buf []byte) int {
	if s.direct == nil || len(buf) == 0 {
		return 0
	}
	n, _ := s.direct.read(buf, false)
	return n
}

// WriteSome writes a prefix of buffers in one call, and consumes it. If mayWait is false it never
// waits, and may write nothing; if true it returns soon after any progress.
func (s Socket) WriteSome(buffers *net.Buffers, mayWait bool) (int, error) {
	if s.direct != nil {
		return s.direct.write(buffers, mayWait)
	}
	if !mayWait {
		return 0, nil
	}
	s.SetWriteDeadline(time.Now().Add(time.Second))
	n, err := buffers.WriteTo(s.Conn)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = nil
	}
	return int(n), err
}
