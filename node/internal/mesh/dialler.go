package mesh

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/mesh/redial"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	minBackOff = time.Second
	maxBackOff = time.Minute
	// A link that ends sooner was no success: a full host accepts, answers a ping, and closes.
	lastingLink = 5 * time.Second
	// How many of our own addresses are remembered, so as not to dial them again.
	maxOwnAddresses = 64
)

// dialler keeps the links that we make ourselves.
type dialler struct {
	mesh  *Mesh
	woken chan struct{} // never closed

	mu     sync.Mutex
	wanted map[netip.AddrPort]bool // known hosts being dialled, or linked
	avoid  map[netip.AddrPort]bool // ourselves, and the hosts that the operator named

	failures attempts
	redials  *redial.Ledger
	oldHosts *lru.Cache[string, struct{}] // those that speak only 0.4
	log      zerolog.Logger

	// The run loop's.
	complainAt  time.Time
	complainGap time.Duration
	askAt       time.Time
	askGap      time.Duration
}

func (d *dialler) init(m *Mesh) {
	d.mesh, d.woken, d.redials, d.log = m, make(chan struct{}, 1), redial.New(), task.Rationed(m.config.Log)
	d.oldHosts, _ = lru.New[string, struct{}](maxOldHosts)
	d.wanted, d.avoid = map[netip.AddrPort]bool{}, map[netip.AddrPort]bool{m.addr: true}
}

// WakeDialler says that there may be new hosts, or new room for them.
func (m *Mesh) WakeDialler() { task.Signal(m.dialler.woken) }

func (d *dialler) run(ctx context.Context) {
	for _, host := range d.mesh.config.Connect {
		if addr, err := netip.ParseAddrPort(host); err == nil {
			d.avoid[addr] = true
		}
	}
	for _, host := range d.mesh.config.Connect {
		d.mesh.tasks.Go(func() { d.keep(ctx, host) })
	}
	for ctx.Err() == nil {
		d.topUp(ctx, time.Now())
		d.complain(time.Now())
		select {
		case <-ctx.Done():
		case <-d.woken:
		}
	}
}

// keep stays linked to a host that the operator named.
func (d *dialler) keep(ctx context.Context, host string) {
	m := d.mesh
	addr, _ := netip.ParseAddrPort(host) // a name's is known after the first link
	for pause := minBackOff; ; pause = min(2*pause, maxBackOff) {
		var err error
		p := m.registry.linkTo(addr) // it may have dialled us
		if p == nil {
			p, err = d.dialLink(ctx, host, link.Kept)
		}
		if tooSoon, ok := errors.AsType[redial.TooSoon](err); ok && task.Sleep(ctx.Done(), tooSoon.Wait) {
			continue
		}
		if err == nil {
			if p.borrowed.Store(nil); p.Origin != link.Accepted {
				addr = p.Remote
			}
			if err = p.Wait(); time.Since(p.Since) >= lastingLink {
				pause = minBackOff
			}
			if p.Handshake == wire.V04 && !p.Caches.Load() {
				task.Sleep(ctx.Done(), oldClientMemory) // or it would refuse both of the minute's connections
			}
		} else if ctx.Err() == nil {
			d.failures.add(host, err)
			d.log.Warn().Str("host", host).Err(err).Stringer("retry", pause).Msg("cannot connect")
		}
		if errors.Is(err, link.Self) {
			m.config.Log.Warn().Str("host", host).Msg("--connect names this node itself; giving it up")
			return
		}
		// Jitter keeps the neighbours of a hub that restarts from all returning at once.
		if !task.Sleep(ctx.Done(), pause-rand.N(pause/4)) {
			return
		}
	}
}

// topUp dials known hosts until there are enough outbound links, and asks for more if they run out.
func (d *dialler) topUp(ctx context.Context, now time.Time) {
	m := d.mesh
	d.mu.Lock()
	lacking := min(m.settings.Load().Outbound-len(d.wanted), m.settings.Load().MaxPeers-int(m.registry.peers.Load()))
	d.mu.Unlock()
	if lacking <= 0 {
		d.askGap = 0
		return
	}
	picked := m.config.Hosts.Pick(now, lacking, d.skips)
	for _, addr := range picked {
		d.mark(d.wanted, addr, true)
		m.tasks.Go(func() { d.try(ctx, addr) })
	}
	if len(picked) < lacking && !m.Alone() && !now.Before(d.askAt) {
		// A small network may have no more hosts to give.
		d.askGap = min(max(2*d.askGap, m.config.AskGap), maxBackOff)
		d.askAt = now.Add(d.askGap)
		m.config.Guests.WantHosts(now)
	}
}

func (d *dialler) skips(addr netip.AddrPort) bool {
	d.mu.Lock()
	busy := d.wanted[addr] || d.avoid[addr]
	d.mu.Unlock()
	return busy || d.redials.Wait(time.Now(), addr) > 0 || d.mesh.Shuns(addr) || d.mesh.registry.linkTo(addr) != nil || d.mesh.twins.has(addr)
}

func (d *dialler) mark(set map[netip.AddrPort]bool, addr netip.AddrPort, in bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if in {
		set[addr] = true
	} else {
		delete(set, addr)
	}
}

// try holds one outbound slot for as long as a known host can fill it.
func (d *dialler) try(ctx context.Context, addr netip.AddrPort) {
	m := d.mesh
	began := time.Now()
	p, err := d.dialLink(ctx, addr.String(), link.Wanted)
	if err == nil {
		if task.Sleep(p.Done(), lastingLink) || errors.Is(p.Wait(), link.Shutdown) {
			m.config.Hosts.Worked(p.Since, addr)
		}
		err = p.Wait()
	} else {
		d.log.Debug().Stringer("host", addr).Err(err).Msg("cannot connect")
	}
	if errors.Is(err, link.Self) {
		d.avoidSelf(addr)
	}
	if _, postponed := errors.AsType[redial.TooSoon](err); ctx.Err() == nil && !postponed && !errors.Is(err, link.Duplicate) && (p == nil || time.Since(p.Since) < lastingLink) {
		m.config.Hosts.Failed(time.Now(), addr)
		d.failures.add(addr.String(), err)
		// Neighbours choose these addresses, and must not be able to make us scan at full speed.
		task.Sleep(ctx.Done(), time.Until(began.Add(minBackOff/4)))
	}
	d.mark(d.wanted, addr, false)
	m.WakeDialler()
}

func (d *dialler) avoidSelf(addr netip.AddrPort) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.avoid) < len(d.mesh.config.Connect)+maxOwnAddresses {
		d.avoid[addr] = true
	}
}
