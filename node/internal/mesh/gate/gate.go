// Package gate bounds the incoming connections that have not yet said what they are.
package gate

import (
	"container/list"
	"context"
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/task"
)

const (
	perAddress = 16
	// A handshake this old gives way to a newer one, so that slow ones cannot keep the door shut.
	grace    = time.Second
	retryGap = 5 * time.Millisecond
)

// Gate is safe for concurrent use.
type Gate struct {
	limit int

	mu        task.Mutex
	waiting   list.List // of *Ticket, oldest first
	byAddress map[netip.Prefix]int
}

// Ticket is one connection's place.
type Ticket struct {
	addr    netip.Prefix
	since   time.Time
	evict   func()
	element *list.Element // nil once it has left
}

// New returns a gate with limit places.
func New(limit int) *Gate { return &Gate{limit: limit, byAddress: map[netip.Prefix]int{}} }

// Enter waits while the gate is full of young handshakes. It returns nil if addr has too many.
func (g *Gate) Enter(ctx context.Context, addr netip.Prefix, evict func()) *Ticket {
	for ; ctx.Err() == nil; time.Sleep(retryGap) {
		if t, retry := g.tryEnter(addr, evict); !retry {
			return t
		}
	}
	return nil
}

func (g *Gate) tryEnter(addr netip.Prefix, evict func()) (t *Ticket, retry bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.byAddress[addr] >= perAddress && !addr.Addr().IsLoopback() {
		return nil, false
	}
	if g.waiting.Len() >= g.limit {
		oldest, _ := g.waiting.Front().Value.(*Ticket)
		if time.Since(oldest.since) < grace {
			return nil, true
		}
		g.remove(oldest)
		oldest.evict()
	}
	t = &Ticket{addr: addr, since: time.Now(), evict: evict}
	t.element = g.waiting.PushBack(t)
	g.byAddress[addr]++
	return t, false
}

// Leave reports whether the ticket was still good: false if it was evicted.
func (g *Gate) Leave(t *Ticket) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if t.element == nil {
		return false
	}
	g.remove(t)
	return true
}

func (g *Gate) remove(t *Ticket) {
	g.waiting.Remove(t.element)
	t.element = nil
	if g.byAddress[t.addr]--; g.byAddress[t.addr] == 0 {
		delete(g.byAddress, t.addr)
	}
}
