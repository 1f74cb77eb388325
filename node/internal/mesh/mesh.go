// Package mesh decides who our neighbours are.
//
// A connection is accepted (listen.go) or dialled (dial.go, dialler.go), shakes hands (handshake.go)
// and is given a slot (admit.go). It is then a link, until it ends by itself or is judged unfit (tick.go).
//
// It needs a listener and a list of who may get in; [Hosts] to dial; and [Guests], to whom it hands
// each link, and each connection that carries a file.
package mesh

import (
	"bufio"
	"context"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/link/devices"
	"github.com/filbert-p2p/filbert/node/internal/link/secure"
	"github.com/filbert-p2p/filbert/node/internal/mesh/access"
	"github.com/filbert-p2p/filbert/node/internal/mesh/gate"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Guests takes what the mesh has let in.
type Guests interface {
	// Dialled is told of each connection that comes in, before its purpose is known.
	Dialled(now time.Time, from netip.Addr)
	// Join takes a link that has started.
	Join(p *Peer) Guest
	// ServeUpload answers a request for a file, and any that follow, and closes conn.
	ServeUpload(ctx context.Context, conn net.Conn, r *bufio.Reader, request wire.Head)
	// TakeGiv keeps the answer to a push, unless it returns an error.
	TakeGiv(conn net.Conn, line string) error
	// Expel ends the transfers of those who may no longer get in.
	Expel()
	// WantHosts says that the known hosts have run out.
	WantHosts(now time.Time)
}

// Guest is one link to those above the mesh.
type Guest interface {
	link.Handler
	// Probe sends a liveness ping.
	Probe(now time.Time)
	// Locate tells where the neighbour listens.
	Locate(host wire.Pong)
	// Leave is called once, after the last Handle.
	Leave()
}

// Hosts is the addresses that we know.
type Hosts interface {
	Heard(now time.Time, addr netip.AddrPort) (isNew bool)
	Pick(now time.Time, count int, skip func(netip.AddrPort) bool) []netip.AddrPort
	Worked(now time.Time, addr netip.AddrPort)
	Failed(now time.Time, addr netip.AddrPort)
	// Promising returns the best of those that have not failed.
	Promising(count int) []netip.AddrPort
}

// Config is fixed for the life of a mesh.
type Config struct {
	Self
	Connect            []string // as HOST:PORT
	Trust, MayBeSilent access.Ranges
	MaxHandshakes      int
	// AskGap is the least time between two calls of [Guests.WantHosts].
	AskGap time.Duration

	Listener net.Listener
	Dial     func(ctx context.Context, network, address string) (net.Conn, error) // nil for the system's
	TLS      *secure.Endpoint                                                     // nil if it is off
	Members  Members                                                              // nil on an open network
	Links    *link.Group
	Access   *access.List
	Hosts    Hosts
	Guests   Guests
	Log      zerolog.Logger
	Panics   *task.Panics
}

// Settings may change while it runs.
type Settings struct {
	Outbound, MaxPeers, MaxCompressed, MaxPerAddress int
	MaxByRole                                        [link.Roles]int // -1 for no limit
	AutoBan                                          time.Duration
}

// Mesh is safe for concurrent use.
type Mesh struct {
	config   Config
	settings atomic.Pointer[Settings]
	addr     netip.AddrPort // the listener's
	tasks    *task.Group

	gate        *gate.Gate
	registry    registry
	dialler     dialler
	greetings   greetings
	seenAs      seenAs
	sources     sources
	devices     devices.List
	twins       twins
	suggestions suggestions
	offenders   offenders

	joinLog, banLog zerolog.Logger
	closes          map[*link.Reason]*closeCount
	forwarded       atomic.Pointer[netip.AddrPort] // the router's end of a port mapping
	dialledIn       atomic.Bool
	struggling      atomic.Pointer[[]*Peer] // as of the last tick
	load            atomic.Pointer[Load]    // likewise
}

// New accepts and dials nothing until Run.
func New(config Config, settings Settings) *Mesh {
	m := &Mesh{config: config, addr: link.AddrOf(config.Listener.Addr()), tasks: task.NewGroup(), gate: gate.New(config.MaxHandshakes)}
	m.joinLog, m.banLog, m.closes = task.Rationed(config.Log), task.Rationed(config.Log), map[*link.Reason]*closeCount{}
	for _, reason := range link.Reasons() {
		m.closes[reason] = &closeCount{log: task.Rationed(config.Log)}
	}
	m.struggling.Store(new([]*Peer))
	m.load.Store(new(Load))
	if config.Dial != nil {
		m.devices.Read = func() []netip.Addr { return nil } // the machine's addresses say nothing of another network
	}
	m.registry.init()
	m.dialler.init(m)
	m.Set(settings)
	return m
}

// Set drops no link.
func (m *Mesh) Set(settings Settings) {
	m.settings.Store(&settings)
	m.WakeDialler()
}

// Run serves until ctx ends, and then closes every connection and waits for it.
func (m *Mesh) Run(ctx context.Context) {
	m.tasks.Run(ctx, func() {
		m.config.Listener.Close()
		for _, p := range m.registry.shut() {
			p.Close(link.Shutdown)
		}
	}, m.accept, m.dialler.run)
}

// Peers returns the links that are up, in a list that no one may change.
func (m *Mesh) Peers() []*Peer { return m.registry.up.All() }

// Links yields the same.
func (m *Mesh) Links(yield func(*link.Link) bool) {
	for _, p := range m.Peers() {
		if !yield(p.Link) {
			return
		}
	}
}

// Alone reports whether we have no neighbour, nor one that is shaking hands.
func (m *Mesh) Alone() bool { return m.registry.peers.Load() == 0 }

// DialledIn reports whether anyone has ever made a link to us.
func (m *Mesh) DialledIn() bool { return m.dialledIn.Load() }

// Shuns reports whether a message that names this host is to be dropped. A servent with no address
// is outside every allowed range, yet may be inside the network.
func (m *Mesh) Shuns(host netip.AddrPort) bool {
	return !m.config.Access.Allows(host.Addr()) && wire.ScopeOf(host.Addr()) != wire.Unusable
}

// InDHT returns the IPv4 addresses at which those neighbours listen who have said that they take part in the DHT.
func (m *Mesh) InDHT() (hosts []netip.AddrPort) {
	for _, p := range m.Peers() {
		if host := m.ListenAddr(p.Link); p.KnowsDHT && host.Addr().Is4() {
			hosts = append(hosts, host)
		}
	}
	return hosts
}

// Expel closes the links and the transfers of those who may no longer get in.
func (m *Mesh) Expel() {
	for _, p := range m.registry.everyone() {
		if !m.config.Access.Allows(p.Remote.Addr()) {
			p.Close(link.Banned)
		}
	}
	m.config.Guests.Expel()
}
