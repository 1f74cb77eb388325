package scenario

import (
	"net/netip"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// WantedHosts is how many a newcomer waits for.
const WantedHosts = 10

// Outcome is what a run recorded.
type Outcome struct {
	Arcs    []Meter // as the graph numbers them
	Flooder Meter   // toward the flooding neighbour
	Visits  []Visit

	// Only the simulator sees these, on links from nodes that cache: the most bytes that one ever
	// ran ahead of the cap's rate, and the age of the oldest cached pong as it arrived.
	Burst      float64
	OldestPong time.Duration
	// Only real nodes can be overloaded: messages that they shed, and links that they gave up.
	Shed, Dropped uint64
	// Lag is the most that an event came late.
	Lag time.Duration
}

// Meter is the bytes that went one way on a link in the counted time.
type Meter struct {
	PingPong, Other float64
	// Renewals counts the times that a new link took its place, each with a burst of its own.
	Renewals int
}

// Add counts a message.
func (m *Meter) Add(t wire.Type, bytes float64) {
	if t == wire.TypePing || t == wire.TypePong {
		m.PingPong += bytes
	} else {
		m.Other += bytes
	}
}

// Visit is the first hosts that a newcomer was told of.
type Visit []Host

// Host is one of them.
type Host struct {
	Addr    netip.AddrPort
	Wait    time.Duration // since the newcomer's ping
	Age     time.Duration // since the host sent its pong
	Accepts bool
}

// Hear notes a host, if it is new and more are wanted.
func (v *Visit) Hear(host Host) {
	if !v.Done() && host.Wait <= Patience && !slices.ContainsFunc(*v, func(h Host) bool { return h.Addr == host.Addr }) {
		*v = append(*v, host)
	}
}

// Done reports whether the newcomer has all that it wants.
func (v *Visit) Done() bool { return len(*v) == WantedHosts }
