package download

import (
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// A servent's second address waits for as long as its first delivers, and is asked again at this interval.
// It is not dropped, since anyone can claim any id.
const twinRest = time.Minute

// identity is who a server says that it is, and in which version of IP it said so.
type identity struct {
	servent wire.GUID
	ipv6    bool
}

// isTwin notes the id in a reply, and reports whether we are fetching from that servent in the other
// version of IP, and would thus take two of its slots. The download's lock is held.
func (s worker) isTwin(servent wire.GUID) bool {
	if servent == (wire.GUID{}) {
		return false
	}
	s.claims = identity{servent, s.conn.remote.Is6()}
	twin := identity{servent, !s.claims.ipv6}
	if s.download.count(func(other *source) bool {
		return other.claims == twin && (other.state == Receiving || other.state == Requesting)
	}) == 0 {
		return false
	}
	s.claims = identity{} // or its next request would turn the other away
	return true
}

// ownStack returns what a request announces. A web server has no use for it.
func (s worker) ownStack() wire.Stack {
	if stack := s.download.options.Stack; stack != nil && s.Path == "" {
		return stack(s.conn.local, s.conn.remote)
	}
	return wire.IPv4Only
}

// takes reports whether the server may be told of another source.
func (c *connection) takes(alt netip.AddrPort) bool {
	return c.scope.Admits(alt) && c.Stack.With(c.remote).Has(alt.Addr())
}
