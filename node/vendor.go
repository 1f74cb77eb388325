package node

import (
	"errors"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/vmsg"
	"github.com/filbert-p2p/filbert/node/wire"
)

// spoken returns the vendor messages that we act on.
func (n *Node) spoken() vmsg.Set {
	kinds := vmsg.SetOf(vmsg.HopsFlow, vmsg.ConnectBackTCP, vmsg.StatusRequest, vmsg.Status, vmsg.ProxyAck)
	byUDP := vmsg.SetOf(vmsg.ConnectBackUDP, vmsg.Offer, vmsg.Claim)
	if n.config().isHub() {
		kinds |= vmsg.SetOf(vmsg.RedirectTCP, vmsg.ProxyRequest, vmsg.ProxyCancel)
		byUDP |= vmsg.SetOf(vmsg.RedirectUDP, vmsg.Veto)
	}
	if n.udp.On() {
		kinds |= byUDP
	}
	return kinds
}

// vendor gives each vendor message to the room that knows its kind.
func (nb *neighbour) vendor(now time.Time, message wire.Message) link.Drop {
	n := nb.node
	switch m, err := vmsg.Parse(message); {
	case errors.Is(err, wire.ErrMalformed):
		return link.DropMalformed
	case err != nil:
		return link.DropUnknown
	case m.Kind == vmsg.Supported:
		nb.SetSpoken(m.Listed())
		nb.relay.Greet(now)
		n.bans.Greet(nb.Link)
	case n.bans.Spoken(nb.Link).Has(m.Kind):
		return n.bans.Told(now, nb.Link, m)
	case nb.relay.Spoken().Has(m.Kind):
		return nb.relay.Confer(now, m)
	case m.Kind == vmsg.Features: // the handshake has said all that we act on
	case m.Kind == vmsg.HopsFlow:
		nb.relay.LimitHops(m.Payload[0])
	case m.Kind == vmsg.ConnectBackTCP, m.Kind == vmsg.ConnectBackUDP:
		return n.reach.ConnectBack(now, nb.Link, m)
	case m.Kind == vmsg.RedirectTCP, m.Kind == vmsg.RedirectUDP:
		return n.reach.Redirected(now, nb.Link, m)
	case m.Kind == vmsg.StatusRequest:
		nb.relay.ReportStatus(now, m.GUID)
	case m.Kind == vmsg.Status:
		nb.relay.Guide(m.GUID, m.Number())
	case m.Kind == vmsg.ProxyRequest:
		return n.proxies.Enlisted(now, nb.Link, m, nb.relay.ProxyFor)
	case m.Kind == vmsg.ProxyAck:
		return n.proxies.Agreed(nb.Link, m)
	case m.Kind == vmsg.ProxyCancel:
		nb.relay.StopProxying()
	case m.Kind == vmsg.Veto: // it names the highest version that it forbids, or none for all
		nb.relay.Vetoes = len(m.Payload) == 0 || m.Payload[0] > 0
	case nb.Member != 0 && (m.Kind == vmsg.Roster || m.Kind == vmsg.Seen):
		return n.members.Told(now, nb.Link, m)
	default:
		return link.DropUnasked
	}
	return link.Handled
}
