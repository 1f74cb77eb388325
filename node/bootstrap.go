package node

import (
	"context"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/webcache"
)

// The caches are asked at once if no host is known, and else only if those have given us no link
// for this long.
const bootstrapPatience = 15 * time.Second

func (n *Node) bootstrap(ctx context.Context) {
	urls := n.config().Bootstrap
	if n.config().Public {
		urls = slices.Concat(urls, webcache.Public())
	}
	if len(urls) == 0 {
		return
	}
	caches := webcache.New(webcache.Config{URLs: urls, File: n.storage.path(cachesFile), Agent: userAgent(), Version: Version(), Log: n.log.Logger})
	var announced time.Time
	for linked, running := time.Now(), true; running; running = sleep(ctx.Done(), tickInterval) {
		now := time.Now()
		if slices.ContainsFunc(n.links.snapshot().all, func(l *link) bool { return l.role != leafRole }) {
			linked = now
		} else if n.hosts.Len() == 0 || now.Sub(linked) >= bootstrapPatience {
			if next := caches.Next(now); !next.After(now) {
				n.askCaches(ctx, caches)
				linked = time.Now()
			} else if !next.Equal(announced) {
				announced = next
				n.log.Info().Time("next", next).Msg("no GWebCache may be asked yet")
			}
		}
	}
}

func (n *Node) askCaches(ctx context.Context, caches *webcache.Client) {
	found, attempts := caches.Hosts(ctx, time.Now())
	for _, a := range attempts {
		if a.Err == nil {
			n.log.Info().Str("cache", a.URL).Int("hosts", a.Hosts).Msg("a GWebCache gave hosts")
		} else if ctx.Err() == nil {
			n.dialler.failures.add(a.URL, a.Err)
			n.log.Warn().Str("cache", a.URL).Err(a.Err).Time("next", a.Next).Msg("a GWebCache gave no hosts")
		}
	}
	for _, addr := range found {
		n.hosts.Heard(time.Now(), addr)
	}
	n.dialler.wake()
}
