package node

import (
	"net"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/udp"
	"github.com/filbert-p2p/filbert/node/wire"
)

func (n *Node) openUDP(c *Config) error {
	off := c.NoUDP || n.members != nil
	if off && n.packets != nil {
		n.packets.Close()
		n.packets = nil
	}
	// A program that brings its own network may have reasons to send nothing beside it.
	if !off && n.packets == nil && c.Listener == nil && c.Dial == nil {
		// Given as text, [::] would become 0.0.0.0 where there is no 127.0.0.1.
		if conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(n.listener.Addr().(*net.TCPAddr).AddrPort())); err == nil {
			n.packets = conn
		} else {
			n.noUDP = err
			c.Log.Warn().Err(err).Msg("going on without UDP; free the port, pick another with --listen, or say --no-udp")
		}
	}
	n.udp = udp.New(udp.Config{Conn: n.packets, Allows: n.access.Allows, Affords: n.limits.Datagram, Handle: n.handleDatagram, Panics: n.panics})
	return nil
}

// handleDatagram gives each datagram to the room that knows its type.
func (n *Node) handleDatagram(d udp.Datagram) udp.Outcome {
	now := time.Now()
	if n.reach.Received(now, d) {
		return udp.Handled
	}
	switch d.Message.Type() {
	case wire.TypeVendor:
		return n.oob.Vendor(d)
	case wire.TypeHit:
		return n.oob.Hit(now, d)
	case wire.TypePush:
		return n.proxies.Pushed(now, d)
	case wire.TypePing:
		return n.discovery.PingByUDP(d)
	case wire.TypePong:
		if n.dht.TakePong(d) {
			return udp.Handled
		}
		return n.discovery.PongByUDP(d)
	case wire.TypeDHT:
		return n.dht.Handle(d)
	default:
		return udp.Unknown
	}
}
