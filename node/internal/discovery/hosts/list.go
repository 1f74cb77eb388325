// Package hosts is the host catcher: the addresses that a node knows, ranked by what worked.
package hosts

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/filbert-p2p/filbert/node/internal/task"
)

// Hosts that we have reached are kept apart, so that no flood of hearsay can push them out.
const (
	maxHeard  = 1000
	maxProven = 500
	// A host that never worked is forgotten after this many failures.
	maxFailures = 3
	minRetry    = 30 * time.Second
	maxRetry    = time.Hour
)

// Favourites is how many of the operator's hosts, and of those that worked last, are never forgotten
// and never left for more than favouriteRetry: it may be we who are cut off.
const Favourites = 20

const favouriteRetry = time.Minute

// Host is what is known of one address.
type Host struct {
	Addr   netip.AddrPort `json:"addr"`
	Heard  time.Time      `json:"heard"`
	Worked time.Time      `json:"worked,omitzero"`
	// Failures counts the dials that have failed since the last that worked.
	Failures int `json:"failures,omitzero"`

	retryAt time.Time
}

// List is safe for concurrent use.
type List struct {
	mu            task.Mutex
	heard, proven *simplelru.LRU[netip.AddrPort, *Host]
	listed        []*Host // the operator's favourites, which are in neither
}

// New returns an empty list.
func New() *List {
	heard, _ := simplelru.NewLRU[netip.AddrPort, *Host](maxHeard, nil)
	proven, _ := simplelru.NewLRU[netip.AddrPort, *Host](maxProven, nil)
	return &List{heard: heard, proven: proven}
}

// Heard notes that someone named addr, and reports whether it is new.
func (l *List) Heard(now time.Time, addr netip.AddrPort) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	h, known := l.find(addr)
	if known {
		l.heard.Get(addr) // so that it is the last to go
	} else {
		h = &Host{Addr: addr}
		l.heard.Add(addr, h)
	}
	h.Heard = now
	return !known
}

func (l *List) find(addr netip.AddrPort) (h *Host, known bool) {
	if h = l.findListed(addr); h != nil {
		return h, true
	}
	if h, known = l.proven.Peek(addr); known {
		return h, true
	}
	return l.heard.Peek(addr)
}

func (l *List) findListed(addr netip.AddrPort) *Host {
	if i := slices.IndexFunc(l.listed, func(h *Host) bool { return h.Addr == addr }); i >= 0 {
		return l.listed[i]
	}
	return nil
}

// Favour notes that the operator has listed addr. Only the first Favourites count.
func (l *List) Favour(addr netip.AddrPort) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.listed) == Favourites || l.findListed(addr) != nil {
		return
	}
	h, _ := l.find(addr)
	l.heard.Remove(addr)
	l.proven.Remove(addr)
	l.listed = append(l.listed, cmp.Or(h, &Host{Addr: addr}))
}

// Worked notes that addr accepted a link.
func (l *List) Worked(now time.Time, addr netip.AddrPort) {
	l.mu.Lock()
	defer l.mu.Unlock()
	h := Host{Addr: addr, Heard: now, Worked: now, retryAt: now.Add(minRetry)}
	if listed := l.findListed(addr); listed != nil {
		*listed = h
		return
	}
	l.heard.Remove(addr)
	l.proven.Add(addr, &h)
}

// Failed notes that addr gave no lasting link. It is tried again later and later.
func (l *List) Failed(now time.Time, addr netip.AddrPort) {
	l.mu.Lock()
	defer l.mu.Unlock()
	h, known := l.find(addr)
	if !known {
		return
	}
	wait, proven := min(minRetry<<min(h.Failures, 10), maxRetry), l.proven.Keys()
	if h.Failures++; slices.Contains(l.listed, h) || slices.Contains(proven[max(len(proven)-Favourites, 0):], addr) {
		wait = min(wait, favouriteRetry)
	} else if h.Failures >= maxFailures {
		l.heard.Remove(addr)
	}
	h.retryAt = now.Add(wait)
}

// Forget drops addr, even if it is a favourite, and reports whether it was known.
func (l *List) Forget(addr netip.AddrPort) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	h, known := l.find(addr)
	l.listed = slices.DeleteFunc(l.listed, func(listed *Host) bool { return listed == h })
	l.heard.Remove(addr)
	l.proven.Remove(addr)
	return known
}

// Pick returns the best hosts that are due a dial and are not skipped, up to count of them.
// It will not return them again at once.
func (l *List) Pick(now time.Time, count int, skip func(netip.AddrPort) bool) []netip.AddrPort {
	l.mu.Lock()
	defer l.mu.Unlock()
	var picked []netip.AddrPort
	for _, h := range l.ranked() {
		if len(picked) < count && !now.Before(h.retryAt) && !skip(h.Addr) {
			h.retryAt = now.Add(minRetry)
			picked = append(picked, h.Addr)
		}
	}
	return picked
}

// All returns the hosts, best first.
func (l *List) All() []Host {
	l.mu.Lock()
	defer l.mu.Unlock()
	ranked := l.ranked()
	all := make([]Host, 0, len(ranked))
	for _, h := range ranked {
		all = append(all, *h)
	}
	return all
}

// Promising returns the best of the hosts that have not failed, up to count of them.
func (l *List) Promising(count int) (addrs []netip.AddrPort) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, h := range l.ranked() {
		if len(addrs) < count && h.Failures == 0 {
			addrs = append(addrs, h.Addr)
		}
	}
	return addrs
}

// Len returns the number of hosts.
func (l *List) Len() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.listed) + l.heard.Len() + l.proven.Len()
}

func (l *List) ranked() []*Host {
	all := slices.Concat(l.listed, l.proven.Values(), l.heard.Values())
	slices.SortStableFunc(all, func(a, b *Host) int {
		return cmp.Or(cmp.Compare(a.Failures, b.Failures), b.Worked.Compare(a.Worked), b.Heard.Compare(a.Heard))
	})
	return all
}
