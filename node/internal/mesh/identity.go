package mesh

import (
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Who is at the other end of a link shows in the first ping each way: ours coming back means that
// we dialled ourselves, and the answer to ours says where the neighbour listens.

// greetings holds the GUID of the first ping on each link that we dialled.
type greetings struct {
	mu     task.Mutex
	byGUID map[wire.GUID]*Peer
}

func (g *greetings) add(ping wire.Header, p *Peer) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.byGUID == nil {
		g.byGUID = map[wire.GUID]*Peer{}
	}
	g.byGUID[ping.GUID], p.greeting = p, ping
}

func (g *greetings) remove(p *Peer) {
	g.mu.Lock()
	defer g.mu.Unlock()
	delete(g.byGUID, p.greeting.GUID)
}

func (g *greetings) sender(guid wire.GUID) *Peer {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.byGUID[guid]
}

// Pinging is called for each ping of our own, before it is queued.
func (p *Peer) Pinging(now time.Time, ping wire.Header) {
	if p.NotePing(now, ping) && p.Origin != link.Accepted {
		p.mesh.greetings.add(ping, p)
	}
}

// IsOwnGreeting reports whether a link's first ping is one that we sent on another, and closes that.
func (p *Peer) IsOwnGreeting(ping wire.Header) bool {
	dialled := p.mesh.greetings.sender(ping.GUID)
	if dialled == nil || dialled == p || ping.Hops > 0 {
		return false
	}
	// A greeting that old neighbours may have flooded is no secret, so the addresses must agree too:
	// on this machine, or through a NAT that turns the connection round.
	self := dialled.greeting.TTL == 1 || p.Remote == dialled.Local || p.Scope != wire.Loopback && p.Remote.Addr() == dialled.Remote.Addr()
	if self {
		dialled.Close(link.Self)
	}
	return self
}

// Ponged takes the neighbour's address from its answer to our ping, and reports whether this was that.
func (p *Peer) Ponged(now time.Time, header wire.Header, pong wire.Pong) bool {
	answers := p.NotePong(now, header)
	if answers {
		p.locate(pong)
	}
	return answers
}

// locate records where the neighbour listens, and closes one of two links to the same host.
func (p *Peer) locate(host wire.Pong) {
	switch claimed := host.Addr; {
	case p.Origin != link.Accepted:
		host.Addr = p.Remote
	case claimed.Port() == 0 || claimed == wire.NoAddr() || p.Visitor:
		return
	case !claimed.Addr().IsLoopback() || p.Scope != wire.Loopback:
		// A neighbour may choose its port, but not pose as another host.
		host.Addr = netip.AddrPortFrom(p.Remote.Addr(), claimed.Port())
	}
	host.IPv6 = netip.Addr{} // only the address that it came from is shown to be its own
	p.guest.Locate(host)
	if twin := p.mesh.registry.locate(p, host.Addr, p.mesh.OwnAddr(p.Local.Addr())); twin != nil {
		twin.Close(link.Duplicate)
	}
}

// locate returns the link to close if another leads to addr already.
func (r *registry) locate(p *Peer, addr, own netip.AddrPort) (twin *Peer) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if p.listens.IsValid() {
		return nil
	}
	p.listens = addr
	other := r.listening[addr]
	switch {
	case other == nil:
	case addr == own:
		return nil // the first ping will tell
	case p.Origin == link.Accepted && other.Origin == link.Accepted:
		return nil // two hosts behind one NAT look alike
	// When each has dialled the other, both keep the link that the lower address dialled.
	case (p.Origin == link.Accepted) != (other.Origin == link.Accepted) && (p.Origin != link.Accepted) == (own.Compare(addr) < 0):
		twin = other
	default:
		return p
	}
	r.listening[addr] = p
	return twin
}
