package node

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/hosts"
	"github.com/filbert-p2p/filbert/node/internal/redial"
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
	node  *Node
	woken chan struct{} // never closed

	mu     sync.Mutex
	wanted map[netip.AddrPort]bool // known hosts being dialled, or linked
	avoid  map[netip.AddrPort]bool // ourselves, and the hosts that the operator named

	failures attempts

	// The run loop's.
	complainAt  time.Time
	complainGap time.Duration
	askAt       time.Time
	askGap      time.Duration
}

func (d *dialler) init(n *Node) {
	d.node, d.woken = n, make(chan struct{}, 1)
	d.wanted, d.avoid = map[netip.AddrPort]bool{}, map[netip.AddrPort]bool{n.addr: true}
}

func (d *dialler) wake() { signal(d.woken) }

func (d *dialler) run(ctx context.Context) {
	for _, host := range d.node.config().Connect {
		host, _ = hosts.WithPort(host)
		if addr, err := netip.ParseAddrPort(host); err == nil {
			d.avoid[addr] = true
		}
	}
	for _, host := range d.node.config().Connect {
		host, _ = hosts.WithPort(host)
		d.node.tasks.Go(func() { d.keep(ctx, host) })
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
	n := d.node
	addr, _ := netip.ParseAddrPort(host) // a name's is known after the first link
	for pause := minBackOff; ; pause = min(2*pause, maxBackOff) {
		var err error
		l := n.links.linkTo(addr) // it may have dialled us
		if l == nil {
			l, err = n.dialLink(ctx, host, kept)
		}
		if tooSoon, ok := errors.AsType[redial.TooSoon](err); ok && sleep(ctx.Done(), tooSoon.Wait) {
			continue
		}
		if err == nil {
			if l.borrowed.Store(nil); l.origin != accepted {
				addr = l.remote
			}
			if err = l.wait(); time.Since(l.since) >= lastingLink {
				pause = minBackOff
			}
			if l.handshake == wire.V04 && !l.caches.Load() {
				sleep(ctx.Done(), oldClientMemory) // or it would refuse both of the minute's connections
			}
		} else if ctx.Err() == nil {
			d.failures.add(host, err)
			n.log.rationed(&n.log.dials, zerolog.WarnLevel).Str("host", host).Err(err).Stringer("retry", pause).Msg("cannot connect")
		}
		if errors.Is(err, closedSelf) {
			n.log.Warn().Str("host", host).Msg("--connect names this node itself; giving it up")
			return
		}
		// Jitter keeps the neighbours of a hub that restarts from all returning at once.
		if !sleep(ctx.Done(), pause-rand.N(pause/4)) {
			return
		}
	}
}

// topUp dials known hosts until there are enough outbound links, and asks for more if they run out.
func (d *dialler) topUp(ctx context.Context, now time.Time) {
	n := d.node
	d.mu.Lock()
	lacking := min(n.config().Outbound-len(d.wanted), n.config().MaxPeers-int(n.links.peers.Load()))
	d.mu.Unlock()
	if lacking <= 0 {
		d.askGap = 0
		return
	}
	picked := n.hosts.Pick(now, lacking, d.skips)
	for _, addr := range picked {
		d.mark(d.wanted, addr, true)
		n.tasks.Go(func() { d.try(ctx, addr) })
	}
	if len(picked) < lacking && n.links.peers.Load() > 0 && !now.Before(d.askAt) {
		// A small network may have no more hosts to give.
		d.askGap = min(max(2*d.askGap, n.config().PingPeriod), maxBackOff)
		d.askAt = now.Add(d.askGap)
		n.pings.want(now)
	}
}

func (d *dialler) skips(addr netip.AddrPort) bool {
	d.mu.Lock()
	busy := d.wanted[addr] || d.avoid[addr]
	d.mu.Unlock()
	return busy || d.node.redials.Wait(time.Now(), addr) > 0 || d.node.shuns(addr) || d.node.links.linkTo(addr) != nil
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
	n := d.node
	began := time.Now()
	l, err := n.dialLink(ctx, addr.String(), wanted)
	if err == nil {
		if sleep(l.done, lastingLink) || errors.Is(l.wait(), closedShutdown) {
			n.hosts.Worked(l.since, addr)
		}
		err = l.wait()
	} else {
		n.log.rationed(&n.log.dials, zerolog.DebugLevel).Stringer("host", addr).Err(err).Msg("cannot connect")
	}
	if errors.Is(err, closedSelf) {
		d.avoidSelf(addr)
	}
	if _, postponed := errors.AsType[redial.TooSoon](err); ctx.Err() == nil && !postponed && !errors.Is(err, closedDuplicate) && (l == nil || time.Since(l.since) < lastingLink) {
		n.hosts.Failed(time.Now(), addr)
		d.failures.add(addr.String(), err)
		// Neighbours choose these addresses, and must not be able to make us scan at full speed.
		sleep(ctx.Done(), time.Until(began.Add(minBackOff/4)))
	}
	d.mark(d.wanted, addr, false)
	d.wake()
}

func (d *dialler) avoidSelf(addr netip.AddrPort) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.avoid) < len(d.node.config().Connect)+maxOwnAddresses {
		d.avoid[addr] = true
	}
}
