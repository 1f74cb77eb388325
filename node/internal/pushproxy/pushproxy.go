// Package pushproxy reaches a firewalled servent through a hub that it is linked to, when the route
// that its hit left has long gone.
//
// A firewalled leaf enlists its hubs, and names them in its hits (this file). A hub takes requests by
// HTTP and by UDP, and turns them into pushes (serve.go). A downloader makes such requests (ask.go).
//
// It needs the links, a way to dial, the UDP port, and a function that sends a push on its way.
package pushproxy

import (
	"context"
	"iter"
	"net"
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/ration"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/internal/udp"
	"github.com/filbert-p2p/filbert/node/internal/vmsg"
	"github.com/filbert-p2p/filbert/node/wire"
)

// A hub that has not agreed is asked again after this long, since it may have been unsure of its own port.
const enlistGap = time.Minute

// Config is fixed for the life of the room.
type Config struct {
	Servent    wire.GUID
	Agent      string
	Hub        bool
	TLS        bool // we take it at connect
	Firewalled func() bool
	Links      iter.Seq[*link.Link]
	// OwnAddr returns our address as seen from a connection whose local end is local.
	OwnAddr func(local netip.Addr) netip.AddrPort
	Dial    func(ctx context.Context, host string, allowed func(netip.AddrPort) error) (net.Conn, error)
	Port    *udp.Port
	// Forward sends on a push that came by no link.
	Forward func(now time.Time, push wire.Message) link.Drop
	Panics  *task.Panics
}

// Proxies is safe for concurrent use.
type Proxies struct {
	config   Config
	tasks    *task.Group
	callers  ration.Table[netip.Prefix]
	senders  ration.Table[netip.Prefix] // of datagrams; apart, since they can be forged
	servents ration.Table[wire.GUID]
	asks     ration.Table[netip.Addr]

	mu   task.Mutex
	hubs map[*link.Link]enlisted
}

type enlisted struct {
	asked time.Time
	addr  netip.AddrPort // once it has agreed
}

// New returns a room with no proxies.
func New(config Config) *Proxies {
	p := &Proxies{config: config, tasks: task.NewGroup(), hubs: map[*link.Link]enlisted{}}
	all := ration.Limit{Every: 10 * time.Millisecond, Burst: 200}
	p.callers.Each, p.callers.All = ration.Limit{Every: 500 * time.Millisecond, Burst: 20}, all
	p.senders.Each, p.senders.All = p.callers.Each, all
	p.servents.Each, p.servents.All = ration.Limit{Every: 200 * time.Millisecond, Burst: 20}, all
	// gtk-gnutella bans the sixth HTTP connection in a minute.
	p.asks.Each, p.asks.All = ration.Limit{Every: 30 * time.Second, Burst: 2}, all
	return p
}

// Run waits for ctx to end, and then for the requests in hand.
func (p *Proxies) Run(ctx context.Context) { p.tasks.Run(ctx, func() {}) }

// Tick has a firewalled leaf enlist its hubs. It is called once a second.
func (p *Proxies) Tick(now time.Time) {
	if p.config.Hub || !p.config.Firewalled() {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for l := range p.config.Links {
		if hub := p.hubs[l]; l.Role == link.Ultrapeer && l.Speaks(vmsg.ProxyRequest) && !hub.addr.IsValid() && now.Sub(hub.asked) >= enlistGap {
			p.hubs[l] = enlisted{asked: now}
			l.SendVendor(now, vmsg.Message{Kind: vmsg.ProxyRequest, Version: 1, GUID: p.config.Servent})
		}
	}
	for l := range p.hubs {
		if isClosed(l) {
			delete(p.hubs, l)
		}
	}
}

func isClosed(l *link.Link) bool {
	select {
	case <-l.Done():
		return true
	default:
		return false
	}
}

// Agreed takes a hub's answer. The hub may choose its port, but not have us name another host.
func (p *Proxies) Agreed(from *link.Link, m vmsg.Message) link.Drop {
	port := m.Number()
	if m.Version > 1 {
		port = m.Host().Port()
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	hub, asked := p.hubs[from]
	if !asked || m.GUID != p.config.Servent || port == 0 {
		return link.DropUnasked
	}
	hub.addr = netip.AddrPortFrom(from.Remote.Addr(), port)
	p.hubs[from] = hub
	return link.Handled
}

// Ours returns those of our proxies that may be told to someone in this scope. There are none
// unless we are firewalled.
func (p *Proxies) Ours(to wire.Scope) (ours wire.Proxies) {
	if !p.config.Firewalled() {
		return ours
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for l := range p.config.Links {
		if addr := p.hubs[l].addr; to.Admits(addr) {
			ours = ours.With(addr)
		}
	}
	return ours
}

// Enlisted takes a leaf's request that we be its proxy. reserve keeps its servent id for it.
func (p *Proxies) Enlisted(now time.Time, leaf *link.Link, m vmsg.Message, reserve func(servent wire.GUID) bool) link.Drop {
	if !p.config.Hub || leaf.Role != link.Leaf || p.config.Firewalled() || !reserve(m.GUID) {
		return link.DropDeclined
	}
	own := p.config.OwnAddr(leaf.Local.Addr())
	ack := vmsg.Message{Kind: vmsg.ProxyAck, Version: 2, GUID: m.GUID, Payload: vmsg.Host(own)}
	if !own.Addr().Is4() {
		ack.Version, ack.Payload = 1, vmsg.Number(own.Port()) // the leaf then takes the link's address
	}
	leaf.SendVendor(now, ack)
	return link.Handled
}
