package discovery

import (
	"context"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/discovery/webcache"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/task"
)

// The caches are asked at once if no host is known, and else only if those have given us no link
// for this long.
const bootstrapPatience = 15 * time.Second

func (d *Discovery) bootstrap(ctx context.Context) {
	if len(d.config.Caches.URLs) == 0 {
		return
	}
	caches := webcache.New(d.config.Caches)
	var announced time.Time
	for linked, running := time.Now(), true; running; running = task.Sleep(ctx.Done(), time.Second) {
		now := time.Now()
		if slices.ContainsFunc(d.peers.All(), func(p *Peer) bool { return p.Role != link.Leaf }) {
			linked = now
		} else if d.config.Hosts.Len() == 0 || now.Sub(linked) >= bootstrapPatience {
			if next := caches.Next(now); !next.After(now) {
				d.askCaches(ctx, caches)
				linked = time.Now()
			} else if !next.Equal(announced) {
				announced = next
				d.config.Log.Info().Time("next", next).Msg("no GWebCache may be asked yet")
			}
		}
	}
}

func (d *Discovery) askCaches(ctx context.Context, caches *webcache.Client) {
	found, attempts := caches.Hosts(ctx, time.Now())
	for _, a := range attempts {
		if a.Err == nil {
			d.config.Log.Info().Str("cache", a.URL).Int("hosts", a.Hosts).Msg("a GWebCache gave hosts")
		} else if ctx.Err() == nil {
			d.config.Dialler.NoteFailure(a.URL, a.Err)
			d.config.Log.Warn().Str("cache", a.URL).Err(a.Err).Time("next", a.Next).Msg("a GWebCache gave no hosts")
		}
	}
	for _, addr := range found {
		d.config.Hosts.Heard(time.Now(), addr)
	}
	d.config.Dialler.WakeDialler()
}
