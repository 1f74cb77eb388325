package link

import (
	"net/netip"

	"github.com/filbert-p2p/filbert/node/wire"
)

// Sender is who handed us a message: a neighbour, or the host that sent a datagram.
type Sender struct {
	Scope wire.Scope
	Link  *Link      // nil for a datagram
	Host  netip.Addr // only for a datagram
}

// Sender returns the neighbour as one.
func (l *Link) Sender() Sender { return Sender{Scope: l.Scope, Link: l} }
