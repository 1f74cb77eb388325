// Package redial keeps us from connecting to a servent so often that it bans us. gtk-gnutella does
// at the third connection in a minute, whatever became of the first two.
package redial

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	perPeriod = 2
	// A minute, and a little for a host that counts in whole seconds.
	period    = 62 * time.Second
	hostsKept = 4096
)

// TooSoon is the error for a host that must be left alone for now.
type TooSoon struct {
	Host netip.AddrPort
	Wait time.Duration
}

func (e TooSoon) Error() string {
	return fmt.Sprintf("we have connected to %v twice within a minute, and some servents ban a third; try again in %v",
		e.Host, (e.Wait + time.Second - 1).Truncate(time.Second))
}

// Ledger counts connections. A dial that fails is none, since the host's program never sees it.
// It is safe for concurrent use.
type Ledger struct {
	mu    sync.Mutex
	hosts *simplelru.LRU[netip.AddrPort, *host]
}

type host struct {
	connected [perPeriod]time.Time // the last few, oldest first
	dialling  int
	exempt    bool
}

// New returns an empty ledger.
func New() *Ledger {
	hosts, _ := simplelru.NewLRU[netip.AddrPort, *host](hostsKept, nil)
	return &Ledger{hosts: hosts}
}

func (l *Ledger) host(addr netip.AddrPort) *host {
	h, known := l.hosts.Get(addr)
	if !known {
		h = new(host)
		l.hosts.Add(addr, h)
	}
	return h
}

func (h *host) wait(now time.Time) time.Duration {
	switch {
	case h.exempt:
		return 0
	case h.dialling >= perPeriod:
		return time.Second // by then those may have failed
	default:
		return max(h.connected[h.dialling].Add(period).Sub(now), 0)
	}
}

// Wait returns how long it is until a host may be dialled.
func (l *Ledger) Wait(now time.Time, addr netip.AddrPort) time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	if h, known := l.hosts.Peek(addr); known {
		return h.wait(now)
	}
	return 0
}

// Exempt says whether a host has turned out to be one that bans no one for this.
func (l *Ledger) Exempt(addr netip.AddrPort, exempt bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.host(addr).exempt = exempt
}

// Attempt is one dial, which may try several addresses of a name. It must be settled.
type Attempt struct {
	ledger  *Ledger
	claimed []*host
	settled bool
}

// Attempt begins a dial.
func (l *Ledger) Attempt() *Attempt { return &Attempt{ledger: l} }

// Claim returns [TooSoon] unless the address may be dialled now.
func (a *Attempt) Claim(now time.Time, addr netip.AddrPort) error {
	a.ledger.mu.Lock()
	defer a.ledger.mu.Unlock()
	if a.settled {
		return context.Canceled // another of the name's addresses has answered
	}
	h := a.ledger.host(netip.AddrPortFrom(addr.Addr().WithZone(""), addr.Port()))
	if wait := h.wait(now); wait > 0 {
		return TooSoon{addr, wait}
	}
	h.dialling++
	a.claimed = append(a.claimed, h)
	return nil
}

// Settle takes the address that answered, or the zero value.
func (a *Attempt) Settle(now time.Time, connected netip.AddrPort) {
	a.ledger.mu.Lock()
	defer a.ledger.mu.Unlock()
	a.settled = true
	for _, h := range a.claimed {
		h.dialling--
	}
	if connected.IsValid() {
		h := a.ledger.host(connected)
		h.connected = [perPeriod]time.Time(append(slices.Clone(h.connected[1:]), now))
	}
}
