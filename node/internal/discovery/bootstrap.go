package discovery

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/discovery/cachebook"
	"github.com/filbert-p2p/filbert/node/internal/discovery/hostcache"
	"github.com/filbert-p2p/filbert/node/internal/discovery/uhc"
	"github.com/filbert-p2p/filbert/node/internal/discovery/webcache"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/store"
	"github.com/filbert-p2p/filbert/node/internal/task"
)

const (
	// The caches are asked at once if no host is known, and else only if those have given us no link
	// for this long.
	bootstrapPatience = 15 * time.Second
	// The caches' rule: a hub announces itself once it has been up this long, and then this often.
	announceEvery = time.Hour
)

// Caches is our dealings with host caches.
type Caches struct {
	// Given is the operator's, of either kind.
	Given []string
	// Public adds the built-in ones and those that caches name, and has a hub announce itself while Reachable says so.
	Public    bool
	Reachable func() bool
	// Serve makes us one.
	Serve bool
	Store *store.Store

	// These are nil for the system's.
	Dial   func(ctx context.Context, network, address string) (net.Conn, error)
	LookUp func(ctx context.Context, network, host string) ([]netip.Addr, error)
}

// CheckCache says what keeps text from being the address of a cache that we can ask, if anything does.
func CheckCache(text string, hasUDP bool) error {
	if _, isUDP := cachebook.ParseUDP(text); isUDP && hasUDP {
		return nil
	} else if isUDP {
		return fmt.Errorf("%q is a UDP host cache, which cannot be asked with --no-udp", text)
	}
	err := webcache.CheckURL(text)
	if err != nil && !strings.HasPrefix(strings.ToLower(text), "http") {
		return fmt.Errorf("%w; a UDP host cache is HOST:PORT, with a port from 1 to 65535", err)
	}
	return err
}

func (d *Discovery) openCaches() {
	config, caches := d.config, d.config.Caches
	var web, udp []string
	for _, text := range caches.Given {
		if address, isUDP := cachebook.ParseUDP(text); isUDP {
			udp = append(udp, address)
		} else {
			web = append(web, text)
		}
	}
	if d.book.Learns = caches.Public; caches.Public {
		web, udp = append(web, webcache.Public()...), append(udp, uhc.Public()...)
		caches.Store.KeepChanging(store.LearnedFile, d.book.Load, d.book.Save)
	}
	_, version, _ := strings.Cut(config.Agent, "/")
	webConfig := webcache.Config{URLs: web, Book: &d.book, Agent: config.Agent, Version: version, Dial: caches.Dial, Log: config.Log}
	if len(web) > 0 {
		webConfig.File = caches.Store.Path(store.CachesFile)
	}
	if caches.LookUp == nil {
		caches.LookUp = net.DefaultResolver.LookupNetIP
	}
	d.vendor, d.webCaches = uhc.NewVendor(config.Agent), webcache.New(webConfig)
	d.udpCaches = uhc.New(uhc.Config{Addresses: udp, Book: &d.book, Hub: config.Hub, Vendor: d.vendor, Port: config.Port, LookUp: caches.LookUp})
	if caches.Serve {
		d.HostCache = hostcache.New(hostcache.Config{
			Agent: config.Agent, Mesh: config.Mesh, Known: config.Hosts, Caches: &d.book, Verify: d.webCaches.Verify, Log: config.Log,
		})
	}
}

// KnownCaches returns how many host caches we have heard of from others, or have seen to work.
func (d *Discovery) KnownCaches() int { return d.book.Len() }

// cacheClient asks the caches of one kind.
type cacheClient interface {
	Next(now time.Time) time.Time
	Hosts(ctx context.Context, now time.Time) ([]netip.AddrPort, []cachebook.Attempt)
}

// Each kind has a loop of its own, so that dead caches of the one do not hold up the other.

func (d *Discovery) useUDPCaches(ctx context.Context) {
	if d.config.Port.On() {
		d.bootstrap(ctx, cachebook.UDP, d.udpCaches, func(time.Time) {})
	}
}

func (d *Discovery) useWebCaches(ctx context.Context) {
	announced := d.started
	d.bootstrap(ctx, cachebook.Web, d.webCaches, func(now time.Time) {
		if now.Sub(announced) >= announceEvery && d.announce(ctx, now) {
			announced = now
		}
	})
}

// bootstrap calls everySecond in the goroutine that uses the client.
func (d *Discovery) bootstrap(ctx context.Context, kind cachebook.Kind, caches cacheClient, everySecond func(now time.Time)) {
	if caches.Next(time.Now()).IsZero() {
		return
	}
	var logged time.Time
	for linked, running := time.Now(), true; running; running = task.Sleep(ctx.Done(), time.Second) {
		now := time.Now()
		if slices.ContainsFunc(d.peers.All(), func(p *Peer) bool { return p.Role != link.Leaf }) {
			linked = now
		} else if d.config.Hosts.Len() == 0 || now.Sub(linked) >= bootstrapPatience {
			if next := caches.Next(now); !next.After(now) {
				d.askCaches(ctx, kind, caches)
				linked = time.Now()
			} else if !next.Equal(logged) {
				logged = next
				d.config.Log.Info().Time("next", next).Msgf("no %v may be asked yet", kind)
			}
		}
		everySecond(time.Now())
	}
}

func (d *Discovery) askCaches(ctx context.Context, kind cachebook.Kind, caches cacheClient) {
	found, attempts := caches.Hosts(ctx, time.Now())
	for _, a := range attempts {
		if a.Err == nil {
			d.config.Log.Info().Str("cache", a.Address).Int("hosts", a.Hosts).Msgf("a %v gave hosts", kind)
		} else if ctx.Err() == nil {
			d.config.Dialler.NoteFailure(a.Address, a.Err)
			d.config.Log.Warn().Str("cache", a.Address).Err(a.Err).Time("next", a.Next).Msgf("a %v gave no hosts", kind)
		}
	}
	for _, addr := range found {
		if !d.config.Dialler.Shuns(addr) {
			d.config.Hosts.Heard(time.Now(), addr)
		}
	}
	d.config.Dialler.WakeDialler()
}

// announce tells a GWebCache of us, if we are a hub that others can use, and reports whether it tried.
func (d *Discovery) announce(ctx context.Context, now time.Time) bool {
	caches, mesh, peers := d.config.Caches, d.config.Mesh, d.peers.All()
	if !caches.Public || len(peers) == 0 || !caches.Reachable() || mesh.FreeSlots(link.Leaf)+mesh.FreeSlots(link.Ultrapeer) == 0 {
		return false
	}
	// The neighbour that is furthest away sees the address that most can use; more have IPv4.
	reach := func(p *Peer) int { return int(p.Scope)<<8 - p.Local.Addr().BitLen() }
	local := slices.MaxFunc(peers, func(a, b *Peer) int { return reach(a) - reach(b) }).Local.Addr()
	own := webcache.Announcement{Addr: mesh.OwnAddr(local), From: local}
	if caches.Serve {
		own.URL = "http://" + own.Addr.String() + hostcache.Path
	}
	attempts := d.webCaches.Announce(ctx, now, own)
	for _, a := range attempts {
		if a.Err == nil {
			d.config.Log.Info().Str("cache", a.Address).Stringer("addr", own.Addr).Msg("announced this hub to a GWebCache")
		} else {
			d.config.Log.Info().Str("cache", a.Address).Err(a.Err).Msg("a GWebCache did not take our announcement")
		}
	}
	return len(attempts) > 0
}
