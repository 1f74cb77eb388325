// Package congestion loads a hub that has fast neighbours, neighbours at modem speed and one that
// stops reading, and measures what gets through with flow control and with a plain queue.
//
// Each load and each kind of queue has a hub of its own, on loopback TCP or behind shaped lines.
// They run at the same time, and all are offered the same seeded arrivals, scaled to their load.
package congestion

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/filbert-p2p/filbert/bench/internal/figures"
	"github.com/filbert-p2p/filbert/node"
)

// Options is the hub's neighbours and their load. Each field's tags declare it as a flag, with its default.
type Options struct {
	Fast       int           `default:"4" help:"Neighbours that read at once."`
	Slow       int           `default:"4" help:"Neighbours that read at modem speed."`
	ModemRate  node.Size     `default:"7000" help:"Bytes a second that a slow neighbour reads, or its line carries."`
	Loads      []float64     `default:"0.5,1,2,3,5" help:"What each neighbour is offered, in times the modem's rate."`
	QueueBytes node.Size     `default:"32KiB" help:"Each link's send queue, of either kind."`
	Duration   time.Duration `default:"12s" help:"The time in which sent messages are counted."`
	WarmUp     time.Duration `default:"5s" help:"The time before it, in which the queues fill."`
	Drain      time.Duration `default:"8s" help:"The time after it, in which they may still arrive. The load goes on."`
	Seed       uint64        `default:"1" help:"Decides when each message is sent."`

	Shaped     bool          `help:"Put each slow neighbour behind a real line of the modem's rate, in place of a slow reader. It takes Linux, root, ip and tc."`
	LineBuffer time.Duration `default:"2s" help:"With --shaped, how long a line's full buffer takes to empty."`

	// Progress, if set, is told what is running and how much of it is done, from 0 to 1.
	Progress func(stage string, done float64) `kong:"-"`
}

// Result is one hub's run.
type Result struct {
	FlowControl string  `json:"flow_control"` // priority or fifo
	Load        float64 `json:"load"`
	Slow        Classes `json:"slow"`
	Fast        Classes `json:"fast"`
	// Clogged is how long the neighbour that stopped reading was kept; nil if to the end.
	Clogged *float64 `json:"clogged_after_seconds"`
	// Dropped counts the other links that the hub gave up.
	Dropped int `json:"other_links_dropped"`
}

// Classes is what one kind of neighbour got.
type Classes struct {
	Push  Delivery `json:"push"`
	Hit   Delivery `json:"hit"`
	Query Delivery `json:"query"`
	// Pong is the hub's own pong, in answer to a ping every 3 s.
	Pong Delivery `json:"pong"`
}

// Delivery is one class of message. Delays run from the sender's write to the neighbour's read.
type Delivery struct {
	Offered int `json:"offered"`
	// Rate is the share that arrived, from 0 to 1.
	Rate   float64 `json:"delivery_rate"`
	Median float64 `json:"delay_median_seconds"`
	P99    float64 `json:"delay_p99_seconds"`
}

// Validate names every option that is out of range, with what is allowed.
func (o *Options) Validate() error {
	errs := []error{
		figures.Within("fast", o.Fast, 1, 100),
		figures.Within("slow", o.Slow, 1, 100),
		figures.Within("modem-rate", o.ModemRate, 1000, 100_000),
		figures.Within("queue-bytes", o.QueueBytes, 4*node.KiB, 16*node.MiB),
		figures.Within("duration", o.Duration, 100*time.Millisecond, 10*time.Minute),
		figures.Within("warm-up", o.WarmUp, 0, 10*time.Minute),
		figures.Within("drain", o.Drain, 100*time.Millisecond, 10*time.Minute),
	}
	if o.Shaped {
		errs = append(errs, figures.Within("line-buffer", o.LineBuffer, 10*time.Millisecond, time.Minute))
	}
	if len(o.Loads) == 0 || len(o.Loads) > 16 {
		errs = append(errs, fmt.Errorf("--loads: %d are given; allowed are 1 to 16", len(o.Loads)))
	}
	for _, load := range o.Loads {
		if !(load >= 0.1 && load <= 20) {
			errs = append(errs, fmt.Errorf("--loads: %v is out of range; allowed are 0.1 to 20", load))
		}
	}
	return errors.Join(errs...)
}

func (o *Options) length() time.Duration { return o.WarmUp + o.Duration + o.Drain }

// Run returns a result for each load with flow control, and then for each with a plain queue.
func Run(ctx context.Context, options Options) ([]Result, error) {
	if err := options.Validate(); err != nil {
		return nil, err
	}
	var results []Result
	for _, queue := range [...]string{node.FlowPriority, node.FlowFIFO} {
		for _, load := range options.Loads {
			results = append(results, Result{FlowControl: queue, Load: load})
		}
	}
	hubs, ctx := errgroup.WithContext(ctx)
	for i := range results {
		t := &trial{Options: options, result: &results[i]}
		if i > 0 {
			t.Progress = nil // they keep the same time, so one speaks for all
		}
		hubs.Go(func() error { return t.run(ctx) })
	}
	if err := hubs.Wait(); err != nil {
		return nil, err
	}
	return results, nil
}
