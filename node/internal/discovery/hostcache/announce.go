package hostcache

import (
	"errors"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxWaiting    = 64
	maxRemembered = 4096
	// Clients announce themselves once an hour.
	announceGap  = 55 * time.Minute
	requestBurst = 10
	requestGap   = 6 * time.Second
	// gtk-gnutella 0.13 refuses an address while it is linked to it, and for five seconds after.
	visitorDelay = 8 * time.Second
)

// Why an announcement is not taken, as the caller is told.
var (
	errNotOwn   = errors.New("you may announce only the address that you call from")
	errTooEarly = errors.New("you came back too early; announce once an hour")
	errBusy     = errors.New("too many hosts are waiting to be checked")
)

// announcement is a caller's word of a servent or of a GWebCache at its own address.
type announcement struct {
	from netip.Addr
	port uint16 // the servent's, or 0
	url  string
	due  time.Time
}

// caller is what one address has had of us.
type caller struct {
	requests  *rate.Limiter
	announced time.Time
}

// callerAt starts afresh each time for loopback, which is exempt from limits per address.
func (c *Cache) callerAt(ip netip.Addr) *caller {
	known, found := c.callers.Get(subscriber(ip))
	if !found {
		if known = (&caller{requests: rate.NewLimiter(rate.Every(requestGap), requestBurst)}); !ip.IsLoopback() {
			c.callers.Add(subscriber(ip), known)
		}
	}
	return known
}

// Visited takes the pong in which a caller that has no slot says where it listens.
func (c *Cache) Visited(now time.Time, from netip.Addr, claimed netip.AddrPort) {
	// From behind a NAT it names its private address, so only the port is believed.
	if wire.Loopback.Admits(claimed) {
		_ = c.announce(now, announcement{from: from, port: claimed.Port(), due: now.Add(visitorDelay)}) // 0.4 has no way to say why not
	}
}

func (c *Cache) announce(now time.Time, a announcement) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	from := c.callerAt(a.from)
	switch {
	case now.Sub(from.announced) < announceGap:
		return errTooEarly
	case slices.ContainsFunc(c.waiting, func(b announcement) bool { b.due = a.due; return a == b }):
		return nil
	case len(c.waiting) >= maxWaiting:
		return errBusy
	}
	from.announced, c.waiting = now, append(c.waiting, a)
	return nil
}
