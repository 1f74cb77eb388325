package node

import (
	"slices"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/discovery"
	"github.com/filbert-p2p/filbert/node/internal/discovery/hosts"
	"github.com/filbert-p2p/filbert/node/internal/files"
	"github.com/filbert-p2p/filbert/node/internal/files/upload"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/link/secure"
	"github.com/filbert-p2p/filbert/node/internal/mesh"
	"github.com/filbert-p2p/filbert/node/internal/mesh/access"
	"github.com/filbert-p2p/filbert/node/internal/relay"
	"github.com/filbert-p2p/filbert/node/internal/shield"
	"github.com/filbert-p2p/filbert/node/internal/spam"
	"github.com/filbert-p2p/filbert/node/internal/store"
	"github.com/filbert-p2p/filbert/node/wire"
	"github.com/filbert-p2p/filbert/pongcache"
	"github.com/filbert-p2p/filbert/ratelimit"
)

// Each room is handed its own part of the settings: once what is fixed, and on every reload what is live.

func (n *Node) openStore(c *Config) (err error) {
	if n.store, err = store.Open(c.DataDir, c.Log); err != nil {
		return err
	}
	// Our id lasts across restarts, since the links that others have saved name it.
	n.servent = wire.NewGUID()
	n.store.KeepFixed(store.ServentFile, func(text string) error {
		saved, err := wire.ParseGUID(strings.TrimSpace(text))
		if err == nil {
			n.servent = saved
		}
		return err
	}, func() []byte { return []byte(n.servent.String() + "\n") })
	return nil
}

func (n *Node) openAccess(c *Config) error {
	rules, err := loadRules(c)
	n.access = access.Open(n.store.Path(store.BansFile), c.Log)
	n.access.SaveAfter(n.store.Claim)
	n.access.SetRules(rules)
	n.access.Expire(n.started)
	n.store.Watch(n.access)
	return err
}

func (n *Node) openNetwork(c *Config) error {
	n.hosts, n.tls = hosts.New(), c.newTLS()
	n.store.KeepChanging(store.HostsFile, n.hosts.Load, n.hosts.Save)
	if n.members != nil {
		n.tls = nil // every connection has its own, from the start
	}
	n.links = link.NewGroup(c.linkSettings(), flowctl.Config{
		Allowance: c.pongcache().Burst(), Period: c.PingPeriod, FIFO: c.FlowControl == FlowFIFO, Pool: flowctl.NewPool(int(c.TotalQueueBytes)),
	}, n.limits, n.panics)
	n.mesh = mesh.New(n.meshConfig(c), c.meshSettings())
	n.relay = relay.New(n.started, relay.Config{
		Hub: c.isHub(), Servent: n.servent, Local: local{n}, Shuns: n.mesh.Shuns, MaxRound: n.links.ReadLimit, QueueLimit: n.links.QueueLimit, HitCache: c.HitCache, Panics: n.panics,
	})
	n.relay.SetPushRate(c.QueryRate)
	n.shield = shield.New(shield.Config{Hub: c.isHub(), CachesPongs: c.PingScheme == PingCached, OwnAddr: n.mesh.OwnAddr}, c.Shield)
	n.spam = spam.New(spam.Config{Store: n.store, Signed: n.members != nil, Ask: n.relay.AskOne, Identify: files.Identify})
	n.setSpamFilter(c)
	return nil
}

func (n *Node) openDiscovery(c *Config) error {
	n.discovery = discovery.New(n.started, discovery.Config{
		Hub: c.isHub(), Broadcast: c.PingScheme == PingBroadcast, Scheme: c.pongcache(), Agent: userAgent(),
		Caches: discovery.Caches{Given: c.Bootstrap, Public: c.Public, Reachable: n.reach.Reachable, Serve: c.HostCache, Store: n.store},
		Hosts:  n.hosts, Dialler: n.mesh, Mesh: n.mesh, Port: n.udp, DHT: n.dht, Log: c.Log,
		Shared: func() (files int, bytes int64) {
			stats := n.files.Library.Stats()
			return stats.Files, stats.Bytes
		},
	})
	return named("hosts-file", n.discovery.ReadLists(n.started, c.HostsFile))
}

// meshConfig ignores errors, which Validate has found.
func (n *Node) meshConfig(c *Config) mesh.Config {
	config := mesh.Config{
		Self: mesh.Self{
			Servent: n.servent, Agent: userAgent(), Hub: c.isHub(), Firewalled: c.Firewalled, Only04: c.Protocol == wire.V04.String(), CachesPongs: c.PingScheme == PingCached,
			DHT: n.dht != nil, Gateway: n.isGateway(c),
		},
		MaxHandshakes: c.MaxHandshakes, AskGap: c.PingPeriod,
		Listener: n.listener, Dial: c.Dial, TLS: n.tls, Links: n.links, Access: n.access, Hosts: n.hosts, Guests: guests{n}, Log: c.Log, Panics: n.panics,
	}
	config.Advertised, config.Advertised6, _ = mesh.ParseAdvertised(c.Advertise)
	config.Trust, _ = access.ParseRanges(c.Trust)
	config.MayBeSilent, _ = access.ParseRanges(c.MayBeSilent)
	for _, host := range c.Connect {
		host, _ = hosts.WithPort(host)
		config.Connect = append(config.Connect, host)
	}
	if n.members != nil {
		if config.Members = n.members; n.members.Hub() != "" && !slices.Contains(config.Connect, n.members.Hub()) {
			config.Connect = append(config.Connect, n.members.Hub())
		}
	}
	return config
}

func (n *Node) openFiles(c *Config) (err error) {
	var vouching files.Members
	if n.members != nil {
		vouching = n.members
	}
	n.files, err = files.New(files.Config{
		Members: vouching,
		Servent: n.servent, Agent: userAgent(), Hub: c.isHub(), Firewalled: c.Firewalled,
		DataDir: c.DataDir, DownloadDir: c.DownloadDir, MaxDownloads: c.MaxDownloads, Unwatched: c.NoWatch, Gateway: n.isGateway(c), CacheBytes: int64(c.CacheBytes),
		Mesh: n.mesh, Relay: n.relay, Reach: n.reach, Proxies: n.proxies, OutOfBand: n.oob, Spam: n.spam, TLS: n.tls, Store: n.store, Limits: n.limits, Allows: n.access.Allows, Log: c.Log, Panics: n.panics,
		Uplink:      func() (int, time.Duration) { return n.mesh.Load().FullPaths, n.links.SharedQueue() },
		LookUp:      n.lookUp,
		DroppedPush: func() { n.links.Counters.Drop(wire.KindPush, link.DropRateLimit, 1) },
	}, c.filesSettings())
	return err
}

// isHub reports whether the node passes others' messages on.
func (c *Config) isHub() bool { return c.Role == RoleHub && !c.Firewalled }

// newTLS returns nil if TLS is off, as it is for a node that speaks only 0.4.
func (c *Config) newTLS() *secure.Endpoint {
	if c.TLS == TLSOff || c.Protocol == wire.V04.String() {
		return nil
	}
	return secure.New()
}

func (c *Config) limits() ratelimit.Limits {
	return ratelimit.Limits{Queries: c.QueryRate, BytesIn: int(c.PeerRateIn), BytesOut: int(c.PeerRate), TotalOut: int(c.TotalRate)}
}

func (c *Config) pongcache() pongcache.Config {
	return pongcache.Config{Period: c.PingPeriod, Pongs: c.PingPongs, MaxTTL: uint8(c.PingTTL)}
}

func (c *Config) linkSettings() link.Settings {
	return link.Settings{QueueBytes: int(c.QueueBytes), MaxLeaving: c.MaxPeers}
}

func (c *Config) meshSettings() mesh.Settings {
	return mesh.Settings{
		Outbound: c.Outbound, MaxPeers: c.MaxPeers, MaxCompressed: c.MaxCompressed, MaxPerAddress: c.MaxPerAddress, AutoBan: c.AutoBan,
		MaxByRole: [link.Roles]int{link.Plain: c.MaxOthers, link.Ultrapeer: c.MaxUltrapeers, link.Leaf: c.MaxLeaves},
	}
}

func (c *Config) filesSettings() files.Settings {
	return files.Settings{
		Share: c.Share, ShareExt: c.ShareExt, ShareExclude: c.ShareExclude, ShareDownloads: !c.NoShareDownloads, MaxResults: c.MaxResults, Speed: c.Speed,
		Uploads: upload.Limits{
			Slots: c.UploadSlots, SlotsPerAddress: c.UploadSlotsPerAddress, Places: c.UploadQueue, Rate: int64(c.UploadRate), RefuseBrowsers: c.NoBrowsers, Browse: c.Browse,
		},
	}
}
