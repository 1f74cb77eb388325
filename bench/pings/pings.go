// Package pings runs one network and one workload with pings broadcast and with pongs cached, on
// real nodes or in a simulator, and measures what each link carries and what a newcomer gets.
package pings

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/live"
	"github.com/filbert-p2p/filbert/bench/internal/scenario"
	"github.com/filbert-p2p/filbert/bench/internal/sim"
	"github.com/filbert-p2p/filbert/bench/internal/topology"
)

const (
	// The most messages that the simulator spends on one kind of flood before it takes a sample.
	floodBudget = 4_000_000
	// A sweep runs its small networks for longer, up to this, so that they too see many events.
	longestSweep = 10 * time.Minute
)

// Run returns a result for each adoption, and in a sweep for each size, the smallest first.
func Run(ctx context.Context, options Options) ([]Result, error) {
	if err := options.Validate(); err != nil {
		return nil, err
	}
	var results []Result
	for _, o := range options.sizes() {
		for _, adoption := range o.Adoption {
			result, err := o.run(ctx, adoption)
			if err != nil {
				return nil, err
			}
			results = append(results, result)
		}
	}
	return results, nil
}

func (o *Options) sizes() (runs []Options) {
	for power := 10; o.Sweep && power < o.Nodes; power *= 10 {
		for _, nodes := range [...]int{power, 3 * power} {
			if smaller := *o; nodes < o.Nodes && nodes > o.Degree {
				smaller.Nodes, smaller.Duration = nodes, max(o.Duration, min(o.Duration*1000/time.Duration(nodes), longestSweep))
				runs = append(runs, smaller)
			}
		}
	}
	return append(runs, *o)
}

func (o *Options) run(ctx context.Context, adoption int) (Result, error) {
	random := rand.New(rand.NewPCG(o.Seed, 0))
	plan := scenario.New(o.graph(random), scenario.Workload{
		WarmUp: o.WarmUp, Counted: o.Duration, PingInterval: o.PingInterval, QueryInterval: o.QueryInterval,
		Stay: o.Stay, Delay: o.Delay, FloodRate: o.Flood, Newcomers: o.Newcomers, Adoption: adoption,
	}, random)
	result := Result{Scheme: schemeOf(adoption), Adoption: adoption, Nodes: o.Nodes, Simulated: o.Simulate}
	progress := func(done float64) {
		if o.Progress != nil {
			o.Progress(fmt.Sprintf("%s, %d nodes", result.Scheme, o.Nodes), done)
		}
	}
	progress(0)
	var outcome scenario.Outcome
	var err error
	if o.Simulate {
		result.sample(plan)
		outcome, err = sim.Run(ctx, plan, random, progress)
	} else {
		outcome, err = live.Run(ctx, plan, progress)
	}
	if err != nil {
		return Result{}, err
	}
	result.sumUp(plan, outcome)
	return result, nil
}

func (o *Options) graph(random *rand.Rand) *topology.Graph {
	switch o.Topology {
	case "star":
		return topology.Star(o.Nodes)
	case "power-law":
		return topology.PowerLaw(o.Nodes, o.Degree, random)
	default:
		return topology.Random(o.Nodes, o.Degree, random)
	}
}
