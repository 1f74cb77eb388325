package portmap

import (
	"context"
	"fmt"
	"net/netip"
	"sync/atomic"

	"github.com/filbert-p2p/filbert/node/internal/task"
)

// Pair maps a port for TCP, and then the same outside port for UDP: a servent has one port for both.
type Pair struct {
	config  Config
	withUDP bool
	tcp     *Mapper
	udp     atomic.Pointer[Mapper] // nil until TCP is mapped
	moved   chan struct{}          // TCP's mapping has changed; never closed
}

// NewPair sends nothing until Run. It fills in the protocol.
func NewPair(config Config, withUDP bool) *Pair {
	p := &Pair{config: config, withUDP: withUDP, moved: make(chan struct{}, 1)}
	config.Protocol, config.Forwarded = TCP, func(outside netip.AddrPort) {
		p.config.Forwarded(outside)
		task.Signal(p.moved)
	}
	p.tcp = New(config)
	return p
}

// Run keeps the mappings until ctx ends, and then removes them.
func (p *Pair) Run(ctx context.Context) {
	task.NewGroup().Run(ctx, func() {}, p.tcp.Run, p.follow)
}

func (p *Pair) follow(ctx context.Context) {
	var port uint16
	stop := func() {}
	for {
		select {
		case <-ctx.Done():
			stop()
			return
		case <-p.moved:
		}
		if now := p.tcp.Status().Outside.Port(); p.withUDP && now != 0 && now != port {
			stop()
			port, stop = now, p.mapUDP(ctx, now)
		}
	}
}

func (p *Pair) mapUDP(ctx context.Context, port uint16) (stop func()) {
	config := p.config
	config.Protocol, config.beside, config.Forwarded = UDP, port, func(netip.AddrPort) {}
	m, done := New(config), make(chan struct{})
	p.udp.Store(m)
	ctx, cancel := context.WithCancel(ctx)
	go func() { defer close(done); m.Run(ctx) }()
	return func() { cancel(); <-done }
}

// Statuses returns TCP's, and then UDP's once that has been asked for.
func (p *Pair) Statuses() []Status {
	all := []Status{p.tcp.Status()}
	if udp := p.udp.Load(); udp != nil {
		all = append(all, udp.Status())
	}
	return all
}

func besideTCP(s Status, port uint16) Status {
	if s.Outside.Port() != port {
		s.Cause = fmt.Sprintf("Others send datagrams to our TCP port, %d, which the router did not give us for UDP.", port)
		s.Remedy = "Searches work without it. To mend it, free that port on the router, or pick another with --listen, and restart."
	}
	return s
}
