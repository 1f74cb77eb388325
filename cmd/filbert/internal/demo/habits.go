package demo

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node"
)

// A habit is what a node does until ctx ends. It shrugs off errors: the operator may cut any link.
type habit func(ctx context.Context, self, hub *node.Node)

// pause reports whether to go on.
func pause(ctx context.Context, length time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(length):
		return true
	}
}

func browse(ctx context.Context, self, _ *node.Node) {
	wishes := []string{"hazelnut", "orchard", "notes", "hazelnut harvest", "pruning", "orchard weather", "walnut", "praline recipes", "almond blossom"}
	for pause(ctx, rand.N(time.Second)) {
		_ = self.Search(ctx, wishes[rand.N(len(wishes))], time.Second/2, func(node.Result) {})
	}
}

// searchForBait gives the hub's spam filter the evidence that a user's searches would give it in time.
func searchForBait(ctx context.Context, self, _ *node.Node) {
	for rest := time.Second; pause(ctx, rest); {
		var searches sync.WaitGroup // one after another, they would take most of a minute
		for _, word := range baitWords {
			searches.Go(func() { _ = self.Search(ctx, word, time.Second/2, func(node.Result) {}) })
		}
		if searches.Wait(); self.Stats().Spam.Flagged > 0 {
			rest = 10 * time.Minute
		}
	}
}

// floodQueries swells and ebbs, but stays above the hub's limit.
func floodQueries(ctx context.Context, self, _ *node.Node) {
	const step, wave = 100 * time.Millisecond, 20 * time.Second
	for began, sent := time.Now(), 0; pause(ctx, step); {
		swell := math.Sin(2 * math.Pi * time.Since(began).Seconds() / wave.Seconds())
		for range int(hubQueryRate * (2.5 + swell) * step.Seconds()) {
			sent++
			_ = self.Search(ctx, fmt.Sprint("free prizes, click here, number ", sent), 0, func(node.Result) {})
		}
	}
}

// floodPings is enough to be throttled, and too little to be banned.
func floodPings(ctx context.Context, self, _ *node.Node) {
	for pause(ctx, time.Second/7) {
		self.Ping()
	}
}

func comeAndGo(ctx context.Context, self, hub *node.Node) {
	for stay := 4 * time.Second; ctx.Err() == nil; stay = 30 * time.Second {
		link, err := self.Connect(ctx, hub.Addr().String())
		if err == nil && pause(ctx, stay) {
			_ = self.Disconnect(link.ID)
		}
		pause(ctx, 3*time.Second)
	}
}

// queue searches until it has found so many hashed copies of f and queued it, and returns the download's id.
func queue(ctx context.Context, self *node.Node, f file, copies int) (id int, ok bool) {
	for !ok && pause(ctx, time.Second) {
		var link string
		_ = self.Search(ctx, f.name, time.Second, func(found node.Result) {
			if found.Copies >= copies && !found.SHA1.IsZero() {
				link = cmp.Or(found.GroupLink, found.Link)
			}
		})
		if link != "" {
			added, err := self.AddDownload(link)
			id, ok = added, err == nil
		}
	}
	return id, ok
}

func fetchFromTwo(f file) habit {
	return func(ctx context.Context, self, _ *node.Node) { queue(ctx, self, f, 2) }
}

// keepFetching throws each copy away, so that there is always a transfer to see.
func keepFetching(f file) habit {
	return func(ctx context.Context, self, _ *node.Node) {
		for id, ok := queue(ctx, self, f, 1); ok; id, ok = queue(ctx, self, f, 1) {
			for running := true; running && pause(ctx, time.Second); {
				all := self.Downloads()
				mine := all[slices.IndexFunc(all, func(d node.Download) bool { return d.ID == id })]
				if running = mine.State == "queued" || mine.State == "active"; mine.State == "finished" {
					_ = os.Remove(mine.Path)
				}
			}
			_ = self.CancelDownload(id)
		}
	}
}
