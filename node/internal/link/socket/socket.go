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

// Layer is a connection that changes the bytes on their way, and so does for itself what a Socket does.
type Layer interface {
	TryRead(buf []byte) int
	WriteSome(buffers *net.Buffers, mayWait bool) (int, error)
}

// New wraps conn and shortens its kernel buffer.
func New(conn net.Conn) Socket {
	if tcp, ok := Find[*net.TCPConn](conn); ok {
		shorten(tcp)
	}
	return Direct(conn)
}

// Direct is New for a connection that is to keep its kernel buffer.
func Direct(conn net.Conn) Socket {
	s := Socket{Conn: conn}
	if tcp, ok := conn.(*net.TCPConn); ok {
		s.direct = newDirect(tcp)
	}
	return s
}

// Find looks for a connection of one type, through any wrappers.
func Find[T net.Conn](conn net.Conn) (T, bool) {
	for {
		found, ok := conn.(T)
		wrapper, wraps := conn.(interface{ NetConn() net.Conn })
		if ok || !wraps {
			return found, ok
		}
		conn = wrapper.NetConn()
	}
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
	if s.direct != nil && len(buf) > 0 {
		n, _ := s.direct.read(buf, false)
		return n
	}
	if layer, ok := s.Conn.(Layer); ok {
		return layer.TryRead(buf)
	}
	return 0
}

// WriteSome writes a prefix of buffers in one call, and consumes it. If mayWait is false it never
// waits, and may write nothing; if true it returns soon after any progress.
func (s Socket) WriteSome(buffers *net.Buffers, mayWait bool) (int, error) {
	if s.direct != nil {
		return s.direct.write(buffers, mayWait)
	}
	if layer, ok := s.Conn.(Layer); ok {
		return layer.WriteSome(buffers, mayWait)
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
