package socket

import (
	"net"
	"syscall"

	"github.com/filbert-p2p/filbert/flowctl"
)

// Path asks the system about a connection. It is a [flowctl.Sampler], for one goroutine at a time.
type Path struct {
	raw  syscall.RawConn // nil unless this is TCP
	ask  func(fd uintptr)
	last Reading
}

// Reading is one answer of the system.
type Reading struct {
	flowctl.Sample
	// BytesPerSecond is the system's own estimate of the path's speed.
	BytesPerSecond float64
	valid          bool
}

// NewPath takes any connection. Of one that is not TCP it can tell nothing.
func NewPath(conn net.Conn) *Path {
	p := new(Path)
	if tcp, ok := Find[*net.TCPConn](conn); ok {
		p.raw, _ = tcp.SyscallConn() // fails only for no connection
		p.ask = func(fd uintptr) { p.last = read(fd) }
	}
	return p
}

// Read reports false if the system cannot tell, or the connection was reset. What that left unsent would
// hold back for ever the write that finds out.
func (p *Path) Read() (Reading, bool) {
	if p.raw == nil || p.raw.Control(p.ask) != nil {
		return Reading{}, false
	}
	return p.last, p.last.valid
}

// Sample implements [flowctl.Sampler].
func (p *Path) Sample() (flowctl.Sample, bool) {
	r, ok := p.Read()
	return r.Sample, ok
}
