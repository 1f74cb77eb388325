package node

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/banshare"
	"github.com/filbert-p2p/filbert/node/internal/dht"
	"github.com/filbert-p2p/filbert/node/internal/discovery"
	"github.com/filbert-p2p/filbert/node/internal/discovery/hosts"
	"github.com/filbert-p2p/filbert/node/internal/files"
	"github.com/filbert-p2p/filbert/node/internal/history"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/link/secure"
	"github.com/filbert-p2p/filbert/node/internal/members"
	"github.com/filbert-p2p/filbert/node/internal/mesh"
	"github.com/filbert-p2p/filbert/node/internal/mesh/access"
	"github.com/filbert-p2p/filbert/node/internal/oob"
	"github.com/filbert-p2p/filbert/node/internal/portmap"
	"github.com/filbert-p2p/filbert/node/internal/pushproxy"
	"github.com/filbert-p2p/filbert/node/internal/reach"
	"github.com/filbert-p2p/filbert/node/internal/relay"
	"github.com/filbert-p2p/filbert/node/internal/shield"
	"github.com/filbert-p2p/filbert/node/internal/spam"
	"github.com/filbert-p2p/filbert/node/internal/store"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/internal/udp"
	"github.com/filbert-p2p/filbert/node/wire"
	"github.com/filbert-p2p/filbert/ratelimit"
)

// Node is one servent. Its methods are safe for concurrent use.
type Node struct {
	settings  atomic.Pointer[Config] // replaced whole by Reload
	reloading sync.Mutex
	ran       atomic.Bool
	started   time.Time
	servent   wire.GUID
	listener  net.Listener
	packets   net.PacketConn // nil without UDP
	noUDP     error          // why its port could not be had

	// The rooms.
	store     *store.Store
	links     *link.Group
	members   *members.Members // nil on an open network
	udp       *udp.Port
	mesh      *mesh.Mesh
	bans      *banshare.Bans
	relay     *relay.Relay
	shield    *shield.Shield
	spam      *spam.Filter
	reach     *reach.Reach
	proxies   *pushproxy.Proxies
	oob       *oob.Hits
	discovery *discovery.Discovery
	files     *files.Files
	dht       *dht.DHT      // nil if we take no part
	portmap   *portmap.Pair // nil without PortMapping

	// What more than one of them is handed.
	access *access.List
	hosts  *hosts.List
	limits *ratelimit.Node
	panics *task.Panics
	tls    *secure.Endpoint // nil if it is off

	departed history.Ring[Disconnection]
	monitor  history.Monitor
}

// New checks the settings and starts to listen. Nothing is accepted or dialled until Run, but for the
// founder that a new [Config.Join] names.
func New(config Config) (*Node, error) { return newMember(config, nil) }

// newMember takes the papers of a private network from the data folder, unless it is lent some.
func newMember(config Config, lent *members.Members) (*Node, error) {
	if err := config.Validate(); err != nil {
		return nil, invalid(err)
	}
	n := &Node{started: time.Now(), listener: config.Listener, packets: config.PacketConn, members: lent, limits: ratelimit.New(config.limits()), panics: task.NewPanics(config.Log)}
	n.settings.Store(&config)
	for _, open := range []func(*Config) error{
		n.listen, n.openStore, n.openAccess, n.openMembers, n.openUDP, n.openDHT, n.openNetwork, n.openReach, n.openDiscovery, n.openFiles, n.openBans, n.openPortMapping,
	} {
		if err := open(&config); err != nil {
			n.release()
			return nil, err
		}
	}
	return n, nil
}

func (n *Node) release() {
	if n.listener != nil {
		n.listener.Close()
	}
	if n.packets != nil {
		n.packets.Close()
	}
	if n.store != nil {
		n.store.Close()
	}
}

func (n *Node) listen(config *Config) (err error) {
	if n.listener == nil {
		n.listener, err = mesh.Listen(config.Listen)
	}
	return err
}

// Addr returns where the node listens.
func (n *Node) Addr() netip.AddrPort { return n.mesh.Addr() }

// Run serves until ctx ends, then closes every connection and waits for its goroutines.
// A node runs once. To release one that is not needed after all, run it with a context that has ended.
func (n *Node) Run(ctx context.Context) error {
	if n.ran.Swap(true) {
		return errors.New("this node has already run")
	}
	defer n.release()
	var rooms, relaying sync.WaitGroup
	relayLife, endRelay := context.WithCancel(context.WithoutCancel(ctx))
	relaying.Go(func() { n.relay.Run(relayLife) })
	for _, run := range []func(context.Context){n.udp.Run, n.mesh.Run, n.bans.Run, n.reach.Run, n.proxies.Run, n.oob.Run, n.discovery.Run, n.files.Run, n.dht.Run, n.store.Run, n.mapPorts} {
		rooms.Go(func() { run(ctx) })
	}
	n.keepTime(ctx)
	rooms.Wait()
	endRelay() // last, since a link's reader may be waiting for a round
	relaying.Wait()
	n.store.SaveAtLast()
	return nil
}

// keepTime is the one timer that serves all links.
func (n *Node) keepTime(ctx context.Context) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for alone := true; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		now, wasAlone := time.Now(), alone
		n.mesh.Tick(now)
		n.relay.Tick(now)
		n.reach.Tick(now)
		n.proxies.Tick(now)
		n.oob.Tick(now)
		if n.members != nil {
			n.members.Tick(now)
		}
		n.discovery.Tick(now, n.config().PingInterval)
		if alone = n.mesh.Alone(); wasAlone && !alone {
			n.files.Downloads.Hurry() // it may be we who were cut off, and not their sources
		}
	}
}

func (n *Node) config() *Config { return n.settings.Load() }
