// Package relay measures what a hub can carry: it runs each subject in a process of its own, loads
// it over loopback, and reads the CPU time and memory of that process alone.
package relay

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"
)

// The loads.
const (
	Bursts  = "bursts"  // one link sends, Burst queries a write
	Singles = "singles" // every link sends, one query a write
	Hits    = "hits"    // one link answers the queries of all others, Burst hits a write
	Delay   = "delay"   // one link sends at each of Rates
	Pings   = "pings"   // every link pings every 3 s
	Leaves  = "leaves"  // the links are leaves with routing tables, and one more sends bursts
	Mixed   = "mixed"   // ultrapeers and leaves with tables send queries, hits and pings to a hub that shares files
)

// Options says what to measure.
type Options struct {
	Links    []int
	Loads    []string
	Duration time.Duration // of one trial
	Burst    int           // messages a write
	InFlight int           // messages sent that not every link has received
	Rates    []int         // queries a second, for Delay

	// Child is the command line that calls [Serve] with its last argument, which Run appends.
	Child []string
	// Compressed has Filbert measured over compressed links too.
	Compressed bool
	// TLS has it measured over links under TLS too, under every load but Leaves.
	TLS bool
	// With names any of shield, spam-filter, share-bans and hit-cache. Filbert is also measured with each of them switched on, under every
	// load but Leaves and Mixed, over compressed links if Compressed is set.
	With []string
	// Baseline, if set, is like Child, for another build of Filbert to compare with.
	Baseline []string
	// NATS, if set, is the path of a nats-server to measure on the same bytes.
	NATS string
	// Target, if set, is the address of a running servent to measure too. Its CPU time and memory
	// are known only if TargetPID is given.
	Target    string
	TargetPID int

	// Progress, if set, is told what is being measured, and how much is done, from 0 to 1.
	Progress func(what string, done float64)
	done     float64
}

// Result is one subject under one load. A figure that was not measured is zero.
type Result struct {
	Subject string `json:"subject"`
	Links   int    `json:"links"`
	Load    string `json:"load"`
	// Offered is the queries a second of a Delay load.
	Offered int `json:"offered_per_second,omitzero"`

	Deliveries     int64   `json:"deliveries"`
	Lost           int64   `json:"lost"`
	PerSecond      float64 `json:"deliveries_per_second"`
	PerCPUSecond   float64 `json:"deliveries_per_cpu_second,omitzero"`
	Cores          float64 `json:"cores,omitzero"`
	BytesPerSecond float64 `json:"bytes_per_second_per_link"`
	// SocketShare is the bytes that crossed the sockets for each byte of the deliveries.
	SocketShare float64 `json:"socket_bytes_per_byte,omitzero"`
	// ReceivedPerCPUSecond is the messages that the hub took in, under Mixed.
	ReceivedPerCPUSecond float64 `json:"received_per_cpu_second,omitzero"`
	// Allocations is per delivery, and known of Filbert only.
	Allocations float64 `json:"allocations_per_delivery,omitzero"`
	// BytesPerLink is the growth in resident memory from before the first link, under Pings and Leaves.
	BytesPerLink float64 `json:"memory_bytes_per_link,omitzero"`

	LeavesPerQuery float64 `json:"leaves_per_query,omitzero"`

	MedianSeconds float64 `json:"median_delay_seconds,omitzero"`
	P99Seconds    float64 `json:"p99_delay_seconds,omitzero"`
}

// Each figure is the median of this many trials, and the subjects take turns, so that a passing
// disturbance costs no one subject its figure.
const trials = 3

// Run measures every subject at every number of links.
func Run(ctx context.Context, o Options) ([]Result, error) {
	var results []Result
	for i, links := range o.Links {
		o.done = float64(i) / float64(len(o.Links))
		measured, err := runAt(ctx, o, links)
		if err == nil && slices.Contains(o.Loads, Leaves) {
			var r Result
			r, err = runLeaves(ctx, o, links)
			measured = append(measured, r)
		}
		for _, form := range []struct{ compressed, tls bool }{{false, false}, {true, false}, {false, true}, {true, true}} {
			if err == nil && slices.Contains(o.Loads, Mixed) && (!form.compressed || o.Compressed) && (!form.tls || o.TLS) {
				var r Result
				r, err = runMixed(ctx, o, links, form.compressed, form.tls)
				measured = append(measured, r)
			}
		}
		if err != nil {
			return nil, err
		}
		results = append(results, measured...)
	}
	return results, nil
}

func runAt(ctx context.Context, o Options, links int) ([]Result, error) {
	plan := o.plan()
	if len(plan) == 0 {
		return nil, nil
	}
	var crowds []*crowd
	for _, start := range o.subjects() {
		s, err := start(ctx)
		if err != nil {
			return nil, err
		}
		defer s.stop()
		o.report("%s: opening %d links", s.name, links)
		c, err := connect(ctx, s, links, nil)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", s.name, err)
		}
		defer c.close()
		if o.Compressed && s.filbert && slices.Contains(o.Loads, Bursts) && !slices.Contains(o.Loads, Pings) {
			if err := c.fillRoutes(ctx); err != nil {
				return nil, fmt.Errorf("%s: %w", s.name, err)
			}
		}
		crowds = append(crowds, c)
	}
	var results []Result
	for _, l := range plan {
		tried := make([][]Result, len(crowds))
		for trial := range l.trials {
			for i, c := range crowds {
				if l.gnutellaOnly && !c.subject.gnutella() || l.routed && c.subject.name == Blind {
					continue
				}
				o.report("%s, %d links, %s: trial %d of %d", c.subject.name, links, l.name, trial+1, l.trials)
				r, err := c.measure(ctx, l)
				if err != nil {
					return results, fmt.Errorf("%s under %s: %w", c.subject.name, l.name, err)
				}
				tried[i] = append(tried[i], r)
			}
		}
		for _, some := range tried {
			if len(some) > 0 {
				results = append(results, median(some))
			}
		}
		o.done += 1 / float64(len(plan)*len(o.Links))
	}
	return results, nil
}

// median returns the middle trial, with the losses of them all.
func median(tried []Result) Result {
	slices.SortFunc(tried, func(a, b Result) int {
		return cmp.Or(cmp.Compare(a.MedianSeconds, b.MedianSeconds), cmp.Compare(a.PerCPUSecond, b.PerCPUSecond), cmp.Compare(a.PerSecond, b.PerSecond))
	})
	middle := tried[len(tried)/2]
	middle.Lost = 0
	for _, r := range tried {
		middle.Lost += r.Lost
	}
	return middle
}

func (o Options) report(format string, args ...any) {
	if o.Progress != nil {
		o.Progress(fmt.Sprintf(format, args...), o.done)
	}
}
