package hostcache

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// Others choose whom we call, and must not be able to make us scan.
	checksPerSecond = 4
	maxChecking     = 16

	recheckAfter = 10 * time.Minute
	// A neighbour needs no call while it is linked, and gets one this long after it has left.
	recheckLeaver = 15 * time.Second
	// A host that could not be called in time goes all the same.
	maxAge = 30 * time.Minute
	// A host that has not asked for a call gets none for this long after the last.
	rest = 30 * time.Minute

	// Hearsay is tried, one host a second, while fewer are listed.
	enoughListed = 50
)

// Run keeps the roll fresh until ctx ends.
func (c *Cache) Run(ctx context.Context) {
	var checks sync.WaitGroup
	defer checks.Wait()
	for task.Sleep(ctx.Done(), time.Second) {
		for _, a := range c.due(time.Now()) {
			checks.Go(func() { c.check(ctx, a) })
		}
	}
}

// due starts this second's checks: of the listed, then of those that asked, of neighbours and of hearsay.
func (c *Cache) due(now time.Time) (checks []announcement) {
	dialled, claimed := c.config.Mesh.Hubs()
	hearsay := c.config.Known.All()
	c.mu.Lock()
	defer c.mu.Unlock()
	for i, host := range slices.Concat(dialled, claimed) {
		if (i < len(dialled) || c.roll[host] != nil) && wire.Loopback.Admits(host) {
			c.roll.add(now, host, recheckLeaver)
		}
	}
	start := func(a announcement) bool {
		if len(checks) == checksPerSecond || c.checking == maxChecking {
			return false
		}
		checks, c.checking = append(checks, a), c.checking+1
		if a.port != 0 {
			c.resting.Add(netip.AddrPortFrom(a.from, a.port), now.Add(rest))
		}
		return true
	}
	call := func(host netip.AddrPort) bool { return start(announcement{from: host.Addr(), port: host.Port()}) }
	callIfNew := func(host netip.AddrPort) bool {
		until, _ := c.resting.Peek(host)
		return c.roll[host] == nil && !now.Before(until) && wire.Loopback.Admits(host) && !c.config.Mesh.Shuns(host) && call(host)
	}
	for host, l := range c.roll {
		if now.Sub(l.seen) > maxAge {
			delete(c.roll, host)
		} else if !now.Before(l.due) && call(host) {
			l.due = now.Add(recheckAfter)
		}
	}
	c.waiting = slices.DeleteFunc(c.waiting, func(a announcement) bool { return !now.Before(a.due) && start(a) })
	for _, host := range claimed {
		callIfNew(host)
	}
	for _, host := range hearsay {
		if len(c.roll) >= enoughListed || callIfNew(host.Addr) {
			break
		}
	}
	return checks
}

func (c *Cache) check(ctx context.Context, a announcement) {
	if a.port != 0 {
		host := netip.AddrPortFrom(a.from, a.port)
		if wait, err := c.config.Mesh.Knock(ctx, host); wait > 0 {
			c.postpone(announcement{from: a.from, port: a.port, due: time.Now().Add(wait)})
		} else {
			c.judge(time.Now(), host, err)
		}
	}
	if a.url != "" {
		if err := c.config.Verify(ctx, a.url, a.from); err == nil {
			c.announced.Worked(time.Now(), a.url, wire.ScopeOf(a.from))
		} else {
			c.log.Debug().Str("cache", a.url).Err(err).Msg("an announced GWebCache is not listed")
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.checking--
}

func (c *Cache) postpone(a announcement) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.waiting) < maxWaiting {
		c.waiting = append(c.waiting, a)
	}
}

func (c *Cache) judge(now time.Time, host netip.AddrPort, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err != nil {
		delete(c.roll, host)
		c.failed.Add(1)
		c.log.Debug().Stringer("host", host).Err(err).Msg("a host is not listed")
		return
	}
	if c.accepted.Add(1); c.roll.add(now, host, recheckAfter) {
		c.config.Known.Heard(now, host) // and so 0.6 callers are told of it in our handshakes
	}
}
