// Package push holds what both ends of a push keep: who waits for a GIV, and how often we dial back.
package push

import (
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/time/rate"
)

// Anyone can name any address in a push, so our dial-backs are limited for each target and in all.
const (
	dialBackGap         = 2 * time.Second
	dialBackBurst       = 5
	allDialBacksRate    = 10
	allDialBacksBurst   = 20
	dialBackTargetsKept = 256 // more than can be dialled while one target's burst comes back
)

// DialBacks limits our answers to pushes. The zero value is ready, and safe for concurrent use.
type DialBacks struct {
	mu       sync.Mutex
	all      *rate.Limiter
	byTarget *simplelru.LRU[netip.Addr, *rate.Limiter]
}

// Allow reports whether target may be dialled now, and counts it if so.
func (d *DialBacks) Allow(now time.Time, target netip.Addr) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.all == nil {
		d.all = rate.NewLimiter(allDialBacksRate, allDialBacksBurst)
		d.byTarget, _ = simplelru.NewLRU[netip.Addr, *rate.Limiter](dialBackTargetsKept, nil)
	}
	one, known := d.byTarget.Get(target)
	if !known {
		one = rate.NewLimiter(rate.Every(dialBackGap), dialBackBurst)
	}
	if one.TokensAt(now) < 1 || !d.all.AllowN(now, 1) {
		return false
	}
	d.byTarget.Add(target, one)
	return one.AllowN(now, 1)
}
