package node

import (
	"container/list"
	"context"
	"net/netip"
	"sync"
	"time"
)

const (
	handshakesPerAddress = 16
	// A handshake this old gives way to a newer one, so that slow ones cannot keep the door shut.
	handshakeGrace = time.Second
)

// gate bounds the incoming connections that have not yet said what they are.
type gate struct {
	limit int

	mu        sync.Mutex
	waiting   list.List // of *ticket, oldest first
	byAddress map[netip.Prefix]int
}

type ticket struct {
	addr    netip.Prefix
	since   time.Time
	evict   func()
	element *list.Element // nil once it has left
}

func (g *gate) init(limit int) { g.limit, g.byAddress = limit, map[netip.Prefix]int{} }

// enter waits while the gate is full of young handshakes. It returns nil if addr has too many.
func (g *gate) enter(ctx context.Context, addr netip.Prefix, evict func()) *ticket {
	for {
		t, retry := g.tryEnter(addr, evict)
		if !retry || !sleep(ctx.Done(), 5*time.Millisecond) {
			return t
		}
	}
}

func (g *gate) tryEnter(addr netip.Prefix, evict func()) (t *ticket, retry bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.byAddress[addr] >= handshakesPerAddress && !addr.Addr().IsLoopback() {
		return nil, false
	}
	if g.waiting.Len() >= g.limit {
		oldest, _ := g.waiting.Front().Value.(*ticket)
		if time.Since(oldest.since) < handshakeGrace {
			return nil, true
		}
		g.remove(oldest)
		oldest.evict()
	}
	t = &ticket{addr: addr, since: time.Now(), evict: evict}
	t.element = g.waiting.PushBack(t)
	g.byAddress[addr]++
	return t, false
}

// leave reports whether the ticket was still good: false if it was evicted.
func (g *gate) leave(t *ticket) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if t.element == nil {
		return false
	}
	g.remove(t)
	return true
}

func (g *gate) remove(t *ticket) {
	g.waiting.Remove(t.element)
	t.element = nil
	decrement(g.byAddress, t.addr)
}

func decrement[K comparable](counts map[K]int, key K) {
	if counts[key]--; counts[key] == 0 {
		delete(counts, key)
	}
}
