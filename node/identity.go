package node

import (
	"net/netip"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// Who is at the other end of a link shows in the first ping each way: ours coming back means that
// we dialled ourselves, and the answer to ours says where the neighbour listens.

// greetings holds the GUID of the first ping on each link that we dialled.
type greetings struct {
	mu     sync.Mutex
	byGUID map[wire.GUID]*link
}

func (g *greetings) add(ping wire.Header, l *link) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.byGUID == nil {
		g.byGUID = map[wire.GUID]*link{}
	}
	g.byGUID[ping.GUID], l.greeting = l, ping
}

func (g *greetings) remove(l *link) {
	g.mu.Lock()
	defer g.mu.Unlock()
	delete(g.byGUID, l.greeting.GUID)
}

func (g *greetings) sender(guid wire.GUID) *link {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.byGUID[guid]
}

// notePing is called for each ping of our own, before it is queued.
func (l *link) notePing(now time.Time, ping wire.Header) {
	l.mu.Lock()
	first := l.echo == wire.GUID{}
	if first || ping.TTL == 1 {
		l.echo, l.echoSent, l.echoed = ping.GUID, now, false
	}
	l.mu.Unlock()
	if first && l.origin != accepted {
		l.node.greetings.add(ping, l)
	}
}

// isOwnGreeting reports whether a link's first ping is one that we sent on another, and closes that.
func (l *link) isOwnGreeting(ping wire.Header) bool {
	dialled := l.node.greetings.sender(ping.GUID)
	if dialled == nil || dialled == l || ping.Hops > 0 {
		return false
	}
	// A greeting that old neighbours may have flooded is no secret, so the addresses must agree too:
	// on this machine, or through a NAT that turns the connection round.
	self := dialled.greeting.TTL == 1 || l.remote == dialled.local || l.scope != wire.Loopback && l.remote.Addr() == dialled.remote.Addr()
	if self {
		dialled.close(closedSelf)
	}
	return self
}

// notePong takes the round trip and the neighbour's address from its answer to our ping, and
// reports whether this was that. Only the first counts: gtk-gnutella 0.80 gives others hops 0 too.
func (l *link) notePong(now time.Time, header wire.Header, pong wire.Pong) bool {
	l.mu.Lock()
	answers := header.Hops == 0 && header.GUID == l.echo && !l.echoed
	if answers {
		l.rtt, l.echoed = now.Sub(l.echoSent), true
	}
	l.mu.Unlock()
	if answers {
		l.locate(pong)
		if !l.takesHSEP {
			l.node.horizon.assume(l, pong)
		}
	}
	return answers
}

// locate records where the neighbour listens, and closes one of two links to the same host.
func (l *link) locate(host wire.Pong) {
	switch claimed := host.Addr; {
	case l.origin != accepted:
		host.Addr = l.remote
	case claimed.Port() == 0 || claimed == wire.NoAddr() || l.visitor:
		return
	case !claimed.Addr().IsLoopback() || l.scope != wire.Loopback:
		// A neighbour may choose its port, but not pose as another host.
		host.Addr = netip.AddrPortFrom(l.remote.Addr(), claimed.Port())
	}
	if host.Addr.Addr().Is4() {
		l.node.pings.locate(l, host)
	}
	if twin := l.node.links.locate(l, host.Addr, l.node.ownAddr(l.local.Addr())); twin != nil {
		twin.close(closedDuplicate)
	}
}

// locate returns the link to close if another leads to addr already.
func (r *registry) locate(l *link, addr, own netip.AddrPort) (twin *link) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if l.listens.IsValid() {
		return nil
	}
	l.listens = addr
	other := r.listening[addr]
	switch {
	case other == nil:
	case addr == own:
		return nil // the first ping will tell
	case l.origin == accepted && other.origin == accepted:
		return nil // two hosts behind one NAT look alike
	// When each has dialled the other, both keep the link that the lower address dialled.
	case (l.origin == accepted) != (other.origin == accepted) && (l.origin != accepted) == (own.Compare(addr) < 0):
		twin = other
	default:
		return l
	}
	r.listening[addr] = l
	return twin
}
