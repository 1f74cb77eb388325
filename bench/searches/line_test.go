package searches

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"sync"
	"syscall"
	"time"
)

// port is a node's listener on a network in memory, where time can be faked.
type port struct {
	addr    netip.AddrPort
	callers chan net.Conn
	closed  chan struct{}
	close   func()
}

func newPort(addr netip.AddrPort) *port {
	closed := make(chan struct{})
	return &port{addr, make(chan net.Conn), closed, sync.OnceFunc(func() { close(closed) })}
}

func (p *port) Addr() net.Addr { return net.TCPAddrFromAddrPort(p.addr) }

func (p *port) Close() error {
	p.close()
	return nil
}

func (p *port) Accept() (net.Conn, error) {
	select {
	case conn := <-p.callers:
		return conn, nil
	case <-p.closed:
		return nil, net.ErrClosed
	}
}

type end struct {
	net.Conn
	local, remote netip.AddrPort
}

func (e end) LocalAddr() net.Addr  { return net.TCPAddrFromAddrPort(e.local) }
func (e end) RemoteAddr() net.Addr { return net.TCPAddrFromAddrPort(e.remote) }

func (p *port) call(ctx context.Context, from netip.Addr, delay time.Duration) (net.Conn, error) {
	near, nearLine := net.Pipe()
	far, farLine := net.Pipe()
	caller := netip.AddrPortFrom(from, 40000)
	select {
	case p.callers <- end{far, p.addr, caller}:
		carry(nearLine, farLine, delay)
		carry(farLine, nearLine, delay)
		return end{near, caller, p.addr}, nil
	case <-p.closed:
		return nil, syscall.ECONNREFUSED
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func carry(from, to net.Conn, delay time.Duration) {
	type packet struct {
		due  time.Time
		data []byte
	}
	line := make(chan packet, 256)
	go func() {
		defer close(line)
		for buf := make([]byte, 4096); ; {
			n, err := from.Read(buf)
			if err != nil {
				return
			}
			line <- packet{time.Now().Add(delay), slices.Clone(buf[:n])}
		}
	}()
	go func() {
		defer to.Close()
		for p := range line {
			time.Sleep(time.Until(p.due))
			_, _ = to.Write(p.data) // if that end has closed, its own reader finds out
		}
	}()
}
