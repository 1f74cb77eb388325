package link

import (
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// ID names a link for the life of a node. None has 0.
type ID uint32

// Facts is what is known of a link when it starts. After that no one changes it.
type Facts struct {
	ID            ID
	Local, Remote netip.AddrPort
	Scope         wire.Scope
	Origin        Origin
	OwnStack      wire.Stack // the versions of IP that we use, as far as this neighbour's hosts go
	Terms
	Visitor     bool // let in for one ping while we are full; no part of the network
	Trusted     bool
	Member      uint32 // its number in our private network, or 0 on an open one
	TLS         bool
	MayBeSilent bool
	Since       time.Time
}

// Origin is how a link came about.
type Origin uint8

// The origins.
const (
	Accepted  Origin = iota
	Kept             // dialled because the operator wants it up at all times
	Requested        // dialled once, for the operator or for a push
	Wanted           // dialled to keep the number of outbound links up
)

// Terms is what a 0.6 handshake settled. The zero value is a 0.4 link's.
type Terms struct {
	Handshake wire.Dialect
	Dialect   wire.Dialect // of its messages
	Role      Role
	Stack     wire.Stack
	MaxTTL    uint8 // 0 if it named none

	TakesTables, TakesHSEP, TakesBye bool
	TakesVendor                      bool
	TakesProbes                      bool // it passes on a query that it has had with TTL 1
	KnowsDHT                         bool
	Gateway                          bool // it carries files for its neighbours
	DeflateIn, DeflateOut            bool

	Agent  wire.Text
	Claims netip.AddrPort // where it says that it listens
}

// Role is what a neighbour is in the two-tier network.
type Role uint8

// The roles, and their number.
const (
	Plain Role = iota // knows nothing of tiers, and is treated as a hub without a table
	Ultrapeer
	Leaf
	Roles
)

// Kind is the role in words, and for a plain neighbour whether it knows the ping scheme.
func (l *Link) Kind() string {
	switch {
	case l.Role == Ultrapeer:
		return "ultrapeer"
	case l.Role == Leaf:
		return "leaf"
	case l.Caches.Load():
		return "cached"
	default:
		return "old"
	}
}
