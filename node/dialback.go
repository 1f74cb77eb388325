package node

import (
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/rs/zerolog"
	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/node/wire"
)

// Anyone can name any address in a push, so our dial-backs are limited for each target and in all.
const (
	dialBackGap         = 2 * time.Second
	dialBackBurst       = 5
	allDialBacksRate    = 10
	allDialBacksBurst   = 20
	dialBackTargetsKept = 256 // more than can be dialled while one target's burst comes back
)

type dialBackLimit struct {
	mu       sync.Mutex
	all      *rate.Limiter
	byTarget *simplelru.LRU[netip.Addr, *rate.Limiter]
}

func (d *dialBackLimit) allow(now time.Time, target netip.Addr) bool {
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

// dialBack answers a push that names us.
func (n *Node) dialBack(now time.Time, push wire.Push) dropReason {
	if !n.dialBacks.allow(now, push.Addr.Addr()) {
		return dropRateLimit
	}
	n.tasks.Go(func() {
		conn, err := n.dial(n.life, push.Addr.String())
		if err != nil {
			n.log.rationed(&n.log.dials, zerolog.DebugLevel).Stringer("host", push.Addr).Err(err).Msg("cannot answer a push")
			return
		}
		defer n.transfers.track(conn)()
		n.uploads.Giv(n.life, conn, n.servent, push.Index)
	})
	return notDropped
}
