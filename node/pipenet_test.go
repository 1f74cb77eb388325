package node_test

import (
	"context"
	"net"
	"net/netip"
	"sync"
	"syscall"

	"github.com/filbert-p2p/filbert/node/internal/udp/udptest"
)

// pipeNet is a network of in-memory pipes, on which time can be faked.
type pipeNet struct {
	udp       udptest.Network
	mu        sync.Mutex
	listeners map[netip.AddrPort]*pipeListener
	dialled   []string
	ports     uint16
}

type pipeListener struct {
	addr     netip.AddrPort
	incoming chan net.Conn
	failures chan error // returned by Accept before anything else
	closed   chan struct{}
	once     sync.Once
}

type pipeConn struct {
	net.Conn
	local, remote netip.AddrPort
}

func (c pipeConn) LocalAddr() net.Addr  { return net.TCPAddrFromAddrPort(c.local) }
func (c pipeConn) RemoteAddr() net.Addr { return net.TCPAddrFromAddrPort(c.remote) }

func (p *pipeNet) listen(addr netip.AddrPort) *pipeListener {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.listeners == nil {
		p.listeners = map[netip.AddrPort]*pipeListener{}
	}
	l := &pipeListener{addr: addr, incoming: make(chan net.Conn), failures: make(chan error), closed: make(chan struct{})}
	p.listeners[addr] = l
	return l
}

func (p *pipeNet) dial(ctx context.Context, from netip.Addr, address string) (net.Conn, error) {
	to, _ := netip.ParseAddrPort(address)
	p.mu.Lock()
	l := p.listeners[to]
	p.dialled = append(p.dialled, address)
	p.ports++
	local := netip.AddrPortFrom(from, 30000+p.ports)
	p.mu.Unlock()
	if l == nil {
		return nil, syscall.ECONNREFUSED
	}
	near, far := net.Pipe()
	select {
	case l.incoming <- pipeConn{far, to, local}:
		return pipeConn{near, local, to}, nil
	case <-l.closed:
		return nil, syscall.ECONNREFUSED
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (p *pipeNet) dials(address string) (count int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, dialled := range p.dialled {
		if dialled == address {
			count++
		}
	}
	return count
}

func (l *pipeListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.incoming:
		return conn, nil
	case err := <-l.failures:
		return nil, err
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Close() error {
	l.once.Do(func() { close(l.closed) })
	return nil
}

func (l *pipeListener) Addr() net.Addr { return net.TCPAddrFromAddrPort(l.addr) }
