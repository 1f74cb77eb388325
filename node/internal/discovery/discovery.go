// Package discovery finds out which hosts exist.
//
// It pings and answers pings, by the cached scheme (cached.go) or by flooding (broadcast.go); counts
// the horizon (horizon.go); and fills the list of known hosts from the operator's files (listed.go)
// and from host caches (bootstrap.go). It answers pings by UDP (datagram.go), and may be a host cache itself.
//
// It needs links, each with its [Member] of the mesh, and a [Dialler] for the hosts that it finds.
package discovery

import (
	"context"
	"math"
	"net/netip"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/discovery/cachebook"
	"github.com/filbert-p2p/filbert/node/internal/discovery/hostcache"
	"github.com/filbert-p2p/filbert/node/internal/discovery/hosts"
	"github.com/filbert-p2p/filbert/node/internal/discovery/uhc"
	"github.com/filbert-p2p/filbert/node/internal/discovery/webcache"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/internal/udp"
	"github.com/filbert-p2p/filbert/node/wire"
	"github.com/filbert-p2p/filbert/pongcache"
)

// Member is what the mesh knows of one neighbour, and learns from its pings and pongs.
type Member interface {
	// Offer returns a pong with our addresses as the neighbour must read them, and whether we have a slot for its kind.
	Offer() (own wire.Pong, accepting bool)
	// Pinging is told of each ping of ours, before it is queued.
	Pinging(now time.Time, ping wire.Header)
	// IsOwnGreeting reports whether the link's first ping shows it to lead to ourselves.
	IsOwnGreeting(ping wire.Header) bool
	// Ponged reports whether a pong is the neighbour's own answer to our ping.
	Ponged(now time.Time, header wire.Header, pong wire.Pong) bool
	// Catch takes a host that the neighbour has named.
	Catch(now time.Time, host netip.AddrPort)
}

// Dialler makes links to the known hosts.
type Dialler interface {
	WakeDialler()
	NoteFailure(target string, err error)
	// Shuns reports whether a message that names this host is to be dropped.
	Shuns(host netip.AddrPort) bool
}

// Mesh is our own node, as those who are not its neighbours are told of it.
type Mesh interface {
	hostcache.Mesh
	// AddrFor returns our address as a host must read it.
	AddrFor(remote netip.Addr) netip.AddrPort
	// Suggested returns other hubs to try, in a list that no one may change.
	Suggested() []netip.AddrPort
}

// DHT is our part in the distributed hash table, whose nodes find each other by pings and pongs.
type DHT interface {
	// Active reports whether our own pongs are to be marked.
	Active() bool
	// Hear takes a host whose pong was marked.
	Hear(host netip.AddrPort)
	// Introduce returns the nodes that the answer to a ping is to name.
	Introduce(ping udp.Datagram) []netip.AddrPort
}

// Config is fixed for the life of a Discovery.
type Config struct {
	Hub       bool
	Broadcast bool // flood pings, instead of caching pongs
	Scheme    pongcache.Config
	Agent     string // "Filbert/" and the version
	Caches    Caches
	Hosts     *hosts.List
	Dialler   Dialler
	Mesh      Mesh
	Port      *udp.Port
	DHT       DHT
	// Shared returns the size of our library.
	Shared func() (files int, bytes int64)
	Log    zerolog.Logger
}

// Discovery is safe for concurrent use.
type Discovery struct {
	Counters  Counters
	HostCache *hostcache.Cache // nil unless we are one

	config    Config
	tasks     *task.Group
	peers     link.Set[*Peer] // but for visitors
	pings     pingScheme
	horizon   horizon
	hostNames []string // from the operator's lists, not yet looked up
	lookUpLog zerolog.Logger
	pinged    time.Time // the tick's

	started   time.Time
	vendor    uhc.Vendor
	book      cachebook.Book
	webCaches *webcache.Client
	udpCaches *uhc.Client
}

// New returns one with no links.
func New(now time.Time, config Config) *Discovery {
	d := &Discovery{config: config, tasks: task.NewGroup(), horizon: newHorizon(), lookUpLog: task.Rationed(config.Log), pinged: now, started: now}
	d.openCaches()
	if config.Broadcast {
		d.pings = newBroadcastPings(now, d)
	} else {
		d.pings = newCachedPings(now, d)
	}
	return d
}

// Run looks for hosts until ctx ends.
func (d *Discovery) Run(ctx context.Context) {
	loops := []func(context.Context){d.lookUpHosts, d.useUDPCaches, d.useWebCaches}
	if d.HostCache != nil {
		loops = append(loops, d.HostCache.Run)
	}
	d.tasks.Run(ctx, d.pings.stop, loops...)
}

// Tick is called once a second. It pings for hosts at an interval, unless that is 0.
func (d *Discovery) Tick(now time.Time, interval time.Duration) {
	d.pings.expire(now)
	d.tellHorizon(now)
	if interval > 0 && now.Sub(d.pinged) >= interval-time.Second/2 {
		d.pinged = now
		d.Want(now)
	}
}

// Want asks the network for hosts.
func (d *Discovery) Want(now time.Time) { d.pings.want(now) }

// Routes returns how many pings have a route, which under the cached scheme none has.
func (d *Discovery) Routes() int { return d.pings.routes() }

// Peer is what is kept for one link.
type Peer struct {
	*link.Link
	member    Member
	discovery *Discovery

	pinged      bool   // the reader's
	sentHorizon uint32 // the tick's: a checksum
}

// Join takes a link that has started, and sends its first ping.
func (d *Discovery) Join(l *link.Link, member Member) *Peer {
	p := &Peer{Link: l, member: member, discovery: d}
	if d.pings.join(l.Since, p); !l.Visitor {
		d.peers.Add(p)
		d.horizon.assume(p, wire.Pong{})
	}
	return p
}

// Leave is called by the link's reader, when it has ended.
func (p *Peer) Leave() {
	d := p.discovery
	d.peers.Remove(p)
	d.pings.leave(p)
	d.horizon.leave(p)
}

// ownPong returns our pong as it reads on this link, and whether we have a slot for its kind.
func (p *Peer) ownPong() (wire.Pong, bool) {
	offered, accepting := p.member.Offer()
	own := p.discovery.pongOf(offered.Addr)
	own.IPv6 = offered.IPv6
	// The allowance for an answer of one pong has no room for the mark beside an IPv6 address.
	own.InDHT = p.Dialect == wire.V06 && p.discovery.config.Scheme.Pongs > 1 && p.discovery.config.DHT.Active()
	return own, accepting
}

func (d *Discovery) pongOf(addr netip.AddrPort) wire.Pong {
	files, bytes := d.config.Shared()
	return wire.Pong{Addr: addr, Files: uint32(files), Kilobytes: uint32(min((bytes+1023)/1024, math.MaxUint32))}
}
