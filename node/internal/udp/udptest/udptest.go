// Package udptest is a network of datagrams in memory, on which time can be faked.
package udptest

import (
	"bytes"
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"
)

const socketBuffer = 4096 // datagrams

// Network has no hosts as its zero value.
type Network struct {
	mu      sync.Mutex
	sockets map[netip.AddrPort]*Socket
	passes  func(from, to netip.AddrPort, data []byte) bool
}

// Packet is one datagram.
type Packet struct {
	From netip.AddrPort
	Data []byte
}

// Socket is a [net.PacketConn] with no deadlines.
type Socket struct {
	Addr    netip.AddrPort
	network *Network
	inbox   chan Packet // never closed
	closed  chan struct{}
	once    sync.Once
}

// Listen takes the place of any socket that had this address.
func (n *Network) Listen(addr netip.AddrPort) *Socket {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.sockets == nil {
		n.sockets = map[netip.AddrPort]*Socket{}
	}
	n.sockets[addr] = &Socket{Addr: addr, network: n, inbox: make(chan Packet, socketBuffer), closed: make(chan struct{})}
	return n.sockets[addr]
}

// Filter has passes see each datagram, one at a time, and lose those that it refuses.
func (n *Network) Filter(passes func(from, to netip.AddrPort, data []byte) bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.passes = passes
}

// Send delivers a datagram from any address at all.
func (n *Network) Send(from, to netip.AddrPort, data []byte) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if s := n.sockets[to]; (n.passes == nil || n.passes(from, to, data)) && s != nil {
		select {
		case s.inbox <- Packet{from, bytes.Clone(data)}:
		default:
		}
	}
}

// Send sends from the socket's own address.
func (s *Socket) Send(to netip.AddrPort, data []byte) { s.network.Send(s.Addr, to, data) }

// Take returns what has arrived and has not been read.
func (s *Socket) Take() (all []Packet) {
	for len(s.inbox) > 0 {
		all = append(all, <-s.inbox)
	}
	return all
}

// ReadFrom cuts a datagram that is too large for buf, as a system does.
func (s *Socket) ReadFrom(buf []byte) (int, net.Addr, error) {
	select {
	case p := <-s.inbox:
		return copy(buf, p.Data), net.UDPAddrFromAddrPort(p.From), nil
	case <-s.closed:
		return 0, nil, net.ErrClosed
	}
}

// WriteTo never waits.
func (s *Socket) WriteTo(data []byte, to net.Addr) (int, error) {
	s.Send(to.(*net.UDPAddr).AddrPort(), data)
	return len(data), nil
}

// Close ends a read that waits.
func (s *Socket) Close() error {
	s.once.Do(func() { close(s.closed) })
	return nil
}

// LocalAddr is Addr.
func (s *Socket) LocalAddr() net.Addr { return net.UDPAddrFromAddrPort(s.Addr) }

// SetDeadline fails.
func (s *Socket) SetDeadline(time.Time) error { return errors.ErrUnsupported }

// SetReadDeadline fails.
func (s *Socket) SetReadDeadline(time.Time) error { return errors.ErrUnsupported }

// SetWriteDeadline fails.
func (s *Socket) SetWriteDeadline(time.Time) error { return errors.ErrUnsupported }
