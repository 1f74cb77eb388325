// Package searches compares the ways to spread a query: what each costs, and what it finds.
//
// One seeded workload (workload.go) is played in virtual time under each way (network.go). Flooding
// (flood.go) and dynamic querying (dynamic.go) are models of what a node does, which a test holds
// against real nodes. The hit cache (cache.go) is the node's own code.
package searches

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/figures"
)

// The values of [Result.Way].
const (
	Flood   = "flood"   // to every neighbour, until the TTL runs out
	Chance  = "chance"  // to each neighbour with a probability
	Dynamic = "dynamic" // to one neighbour after another until there are enough results, and by tables
	Cached  = "cached"  // the same, by hubs that cache hits
)

// The whole workload is held in memory.
const (
	maxSearches = 2_000_000
	maxCopies   = 10_000_000
	maxDelay    = 500 * time.Millisecond
)

// Options is the network and its workload. Each field's tags declare it as a flag, with its default.
type Options struct {
	Hubs   int           `group:"Network" default:"200" help:"How many hubs. They stay, and share nothing."`
	Degree int           `group:"Network" default:"5" help:"A hub's connections to other hubs."`
	Leaves int           `group:"Network" default:"10" help:"A hub's leaves, which share and search."`
	Delay  time.Duration `group:"Network" default:"50ms" help:"A connection's mean delay, one way."`
	Seed   uint64        `group:"Network" default:"1" help:"Decides the network, the files and the schedule."`

	Titles        int           `group:"Workload" default:"20000" help:"How many different things are shared and searched for."`
	Zipf          float64       `group:"Workload" default:"1" help:"The Nth most popular title is shared and sought N to this power times less often than the first."`
	Shares        int           `group:"Workload" default:"10" help:"Titles that a leaf shares."`
	QueryInterval time.Duration `group:"Workload" default:"10m" help:"How often a leaf searches, on average."`
	Stay          time.Duration `group:"Workload" default:"1h" help:"How long a leaf stays on average, until one with other files takes its place; 0 for ever."`
	NewFiles      int           `group:"Workload" default:"10" help:"Percent of such a newcomer's files that no one had before, under titles that are known."`
	WarmUp        time.Duration `group:"Workload" default:"30m" help:"The time in which the caches fill."`
	Duration      time.Duration `group:"Workload" default:"10m" help:"The time after it, whose searches are counted."`

	TTLs     []int           `group:"Ways to compare" name:"ttls" default:"4,5,6,7" help:"Flood with each of these TTLs."`
	Chances  []int           `group:"Ways to compare" default:"40,60,80" help:"Forward with each of these probabilities, in percent, and TTL 7."`
	HitCache []time.Duration `group:"Ways to compare" default:"1m,10m,30m" help:"Beside plain dynamic querying, cache hits for each of these times."`

	// Progress, if set, is told what is running and how much of it is done, from 0 to 1.
	Progress func(stage string, done float64) `kong:"-"`
}

// Validate names every option that is out of range, with what is allowed.
func (o *Options) Validate() error {
	errs := []error{
		figures.Within("hubs", o.Hubs, 3, 10_000),
		figures.Within("degree", o.Degree, 2, max(min(o.Hubs-1, 64), 2)),
		figures.Within("leaves", o.Leaves, 1, 500),
		figures.Within("delay", o.Delay, 2*tick, maxDelay),
		figures.Within("titles", o.Titles, 10, 1_000_000),
		figures.Within("shares", o.Shares, 1, 1000),
		figures.Within("query-interval", o.QueryInterval, time.Second, 1000*time.Hour),
		figures.Within("new-files", o.NewFiles, 0, 100),
		figures.Within("warm-up", o.WarmUp, 0, 24*time.Hour),
		figures.Within("duration", o.Duration, time.Second, 24*time.Hour),
	}
	if o.Stay != 0 {
		errs = append(errs, figures.Within("stay", o.Stay, time.Minute, 1000*time.Hour))
	}
	if !(o.Zipf >= 0 && o.Zipf <= 3) {
		errs = append(errs, fmt.Errorf("--zipf: %v is out of range; allowed are 0 to 3", o.Zipf))
	}
	for _, ttl := range o.TTLs {
		errs = append(errs, figures.Within("ttls", ttl, 2, maxReach))
	}
	for _, percent := range o.Chances {
		errs = append(errs, figures.Within("chances", percent, 1, 100))
	}
	for _, keep := range o.HitCache {
		errs = append(errs, figures.Within("hit-cache", keep, time.Second, 24*time.Hour))
	}
	if err := errors.Join(errs...); err != nil {
		return err
	}
	return o.checkSize()
}

func (o *Options) checkSize() error {
	seats, length := float64(o.Hubs*o.Leaves), float64(o.WarmUp+o.Duration)
	if seats*length/float64(o.QueryInterval) > maxSearches {
		return fmt.Errorf("that makes more than %d searches; lengthen --query-interval, or lower --hubs, --leaves, --warm-up or --duration", maxSearches)
	}
	if o.Stay > 0 {
		seats *= 1 + length/float64(o.Stay)
	}
	if seats*float64(o.Shares) > maxCopies {
		return fmt.Errorf("that makes more than %d shared files; lengthen --stay, or lower --hubs, --leaves or --shares", maxCopies)
	}
	return nil
}

// ways returns a result for each way, with only its settings filled in.
func (o *Options) ways() (ways []Result) {
	for _, ttl := range o.TTLs {
		ways = append(ways, Result{Way: Flood, TTL: ttl})
	}
	for _, percent := range o.Chances {
		ways = append(ways, Result{Way: Chance, TTL: maxReach, ChancePercent: percent})
	}
	ways = append(ways, Result{Way: Dynamic, TTL: hubTTL})
	for _, keep := range o.HitCache {
		ways = append(ways, Result{Way: Cached, TTL: hubTTL, CacheSeconds: keep.Seconds()})
	}
	return ways
}

// Run returns a result for each TTL, for each chance, for dynamic querying, and for each time of caching.
func Run(ctx context.Context, o Options) ([]Result, error) {
	if err := o.Validate(); err != nil {
		return nil, err
	}
	w, results := newWorkload(o), o.ways()
	for i, way := range results {
		n := newNetwork(w, way)
		err := n.play(ctx, func(done float64) {
			if o.Progress != nil {
				o.Progress(way.Way, (float64(i)+done)/float64(len(results)))
			}
		})
		if err != nil {
			return nil, err
		}
		if n.tally.searches == 0 {
			return nil, errors.New("no leaf searched in the counted time; lengthen --duration, or shorten --query-interval")
		}
		results[i] = n.tally.result(way)
	}
	return results, nil
}
