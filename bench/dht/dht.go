// Package dht measures the DHT: whether a live publisher's file is found while nodes come and go,
// in how many steps, and what a node pays for it.
//
// One plan (plan.go) is played on the nodes' state machines in virtual time (simulated.go), or on
// whole nodes over loopback (real.go).
package dht

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/figures"
)

const (
	maxRealNodes      = 1000
	maxSimulatedNodes = 100_000
	// Each node that ever takes part has a /24 of its own.
	maxRealMembers      = 60_000
	maxSimulatedMembers = 4_000_000
)

// Options is the network and its workload. Each field's tags declare it as a flag, with its default.
type Options struct {
	Nodes []int         `group:"Network" default:"1000" help:"How many nodes; one run for each."`
	Stay  time.Duration `group:"Network" default:"1h" help:"How long a node stays on average, until it vanishes and a new one comes."`
	Delay time.Duration `group:"Network" default:"75ms" help:"A datagram's mean delay."`
	Loss  float64       `group:"Network" default:"1" help:"Percent of datagrams that are lost."`
	Seed  uint64        `group:"Network" default:"1" help:"Decides the ids, the schedule and the losses."`
	Real  bool          `group:"Network" help:"Also run whole nodes over loopback, in real time. Neither run then has delay or loss."`

	Files    int           `group:"Workload" default:"1" help:"Files that each node publishes."`
	Lookups  int           `group:"Workload" default:"10000" help:"Lookups in the counted time, each for a file of a node that is there."`
	WarmUp   time.Duration `group:"Workload" default:"1h" help:"The time that is not counted. The first nodes come in its first sixth."`
	Duration time.Duration `group:"Workload" default:"10m" help:"The time that is counted."`

	// Progress, if set, is told what is running and how much of it is done, from 0 to 1.
	Progress func(stage string, done float64) `kong:"-"`
}

// Validate names every option that is out of range, with what is allowed.
func (o *Options) Validate() error {
	errs := []error{
		figures.Within("stay", o.Stay, 2*settled, 1000*time.Hour),
		figures.Within("delay", o.Delay, 0, maxDelay),
		figures.Within("files", o.Files, 1, 1000),
		figures.Within("lookups", o.Lookups, 1, 1_000_000),
		figures.Within("warm-up", o.WarmUp, 2*settled, 24*time.Hour),
		figures.Within("duration", o.Duration, time.Second, 24*time.Hour),
	}
	if !(o.Loss >= 0 && o.Loss <= 100) {
		errs = append(errs, fmt.Errorf("--loss: %v is out of range; allowed are 0 to 100", o.Loss))
	}
	if len(o.Nodes) == 0 {
		errs = append(errs, errors.New("--nodes: give at least one number"))
	}
	most, mostEver := maxSimulatedNodes, maxSimulatedMembers
	if o.Real {
		most, mostEver = maxRealNodes, maxRealMembers
	}
	for _, nodes := range o.Nodes {
		errs = append(errs, figures.Within("nodes", nodes, 10, most))
		if o.Stay > 0 && float64(nodes)*float64(o.WarmUp+o.Duration)/float64(o.Stay) > float64(mostEver) {
			errs = append(errs, fmt.Errorf("--stay: %v brings more than %d newcomers; lengthen it, or lower --nodes or --duration", o.Stay, mostEver))
		}
	}
	return errors.Join(errs...)
}

// Result is one run.
type Result struct {
	Nodes int  `json:"nodes"`
	Real  bool `json:"real"`
	// Found is the share of Lookups that brought the publisher's value.
	Lookups int     `json:"lookups"`
	Found   float64 `json:"found"`
	// Steps is the mean length of the chain of nodes that led to the value.
	Steps float64 `json:"steps"`
	// Contacts is the mean size of a table at the end.
	Contacts float64 `json:"contacts"`
	// Sent and Received are a node's mean in bytes a second, without the headers of UDP and IP.
	Sent     float64 `json:"sent"`
	Received float64 `json:"received"`

	// Only the simulator knows these: a node's datagrams sent a second, a lookup's mean number of
	// questions, and the seconds until a lookup has ended.
	Datagrams     float64 `json:"datagrams,omitempty"`
	Questions     float64 `json:"questions,omitempty"`
	MedianSeconds float64 `json:"median_seconds,omitempty"`
	P99Seconds    float64 `json:"p99_seconds,omitempty"`
}

// tally is what both kinds of run add up.
type tally struct {
	lookups, found, steps, contacts, sent, received int
}

func (t tally) result(o Options, nodes int) Result {
	nodeSeconds := float64(nodes) * o.Duration.Seconds()
	return Result{
		Nodes: nodes, Lookups: t.lookups, Found: figures.Share(t.found, t.lookups), Steps: figures.Share(t.steps, t.found),
		Contacts: figures.Share(t.contacts, nodes), Sent: float64(t.sent) / nodeSeconds, Received: float64(t.received) / nodeSeconds,
	}
}

// Run returns a result for each size, followed with Real by that of the real nodes.
func Run(ctx context.Context, o Options) (results []Result, err error) {
	if err := o.Validate(); err != nil {
		return nil, err
	}
	kinds := []struct {
		name string
		play func(context.Context, *plan, func(float64)) (Result, error)
	}{{"simulated", simulate}, {"real", playReal}}
	if o.Real {
		o.Delay, o.Loss = 0, 0
	} else {
		kinds = kinds[:1]
	}
	for _, nodes := range o.Nodes {
		p := newPlan(o, nodes)
		for _, kind := range kinds {
			result, err := kind.play(ctx, p, func(done float64) {
				if o.Progress != nil {
					o.Progress(fmt.Sprintf("%d %s nodes", nodes, kind.name), done)
				}
			})
			if err != nil {
				return nil, err
			}
			results = append(results, result)
		}
	}
	return results, nil
}
