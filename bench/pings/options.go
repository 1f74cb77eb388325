package pings

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/figures"
)

const (
	maxRealNodes      = 10_000
	maxSimulatedNodes = 100_000
	// Floods in a mixed network cannot be sampled, since a caching node throttles them.
	maxMixedNodes = 10_000
	// The whole schedule is held in memory.
	maxEvents = 20_000_000
)

// Options is the network and its workload. Each field's tags declare it as a flag, with its default.
type Options struct {
	Nodes    int           `group:"Network" default:"200" help:"How many nodes."`
	Degree   int           `group:"Network" default:"6" help:"Links per node; the mean, in a power-law network."`
	Topology string        `group:"Network" default:"random" help:"random, power-law or star."`
	Adoption []int         `group:"Network" default:"0,100" help:"Percent of nodes that cache pongs; one run for each."`
	Delay    time.Duration `group:"Network" default:"50ms" help:"A link's delay, one way."`
	Seed     uint64        `group:"Network" default:"1" help:"Decides the topology, the schedule and the delays."`

	Duration      time.Duration `group:"Workload" default:"20s" help:"The time that is counted."`
	WarmUp        time.Duration `group:"Workload" default:"5s" help:"The time before it, which is not."`
	PingInterval  time.Duration `group:"Workload" default:"1m" help:"How often each node pings; 0 for never."`
	QueryInterval time.Duration `group:"Workload" default:"10m" help:"How often each node searches; 0 for never."`
	Stay          time.Duration `group:"Workload" default:"1h" help:"How long a node stays until a new one takes its place; 0 for ever."`
	Flood         int           `group:"Workload" default:"0" help:"Pings a second from one more neighbour, of node 0."`
	Newcomers     int           `group:"Workload" default:"20" help:"Strangers that come and ask for hosts, after the counted time."`

	Simulate bool `group:"Simulator" help:"Run in virtual time, and not on sockets."`
	Sweep    bool `group:"Simulator" help:"Also run smaller networks, from 10 nodes up."`

	// Progress, if set, is told what is running and how much of it is done, from 0 to 1.
	Progress func(stage string, done float64) `kong:"-"`
}

// Validate names every option that is out of range, with what is allowed.
func (o *Options) Validate() error {
	errs := []error{
		o.checkSize(),
		figures.Within("duration", o.Duration, 100*time.Millisecond, time.Hour),
		figures.Within("warm-up", o.WarmUp, 0, time.Hour),
		figures.Within("flood", o.Flood, 0, 10_000),
		figures.Within("newcomers", o.Newcomers, 0, 10_000),
		figures.Within("delay", o.Delay, 0, time.Second),
		o.checkInterval("ping-interval", o.PingInterval),
		o.checkInterval("query-interval", o.QueryInterval),
		o.checkInterval("stay", o.Stay),
	}
	switch o.Topology {
	case "random", "power-law":
		errs = append(errs, figures.Within("degree", o.Degree, 2, max(min(o.Nodes-1, 64), 2)))
	case "star":
	default:
		errs = append(errs, fmt.Errorf("--topology: %q is unknown; allowed are random, power-law and star", o.Topology))
	}
	if len(o.Adoption) == 0 {
		errs = append(errs, errors.New("--adoption: give at least one percentage"))
	}
	for _, percent := range o.Adoption {
		errs = append(errs, figures.Within("adoption", percent, 0, 100))
	}
	if o.Sweep && !o.Simulate {
		errs = append(errs, errors.New("--sweep needs --simulate"))
	}
	return errors.Join(errs...)
}

func (o *Options) checkSize() error {
	most, where := maxSimulatedNodes, ""
	if !o.Simulate {
		most, where = maxRealNodes, " without --simulate"
	} else if slices.ContainsFunc(o.Adoption, func(percent int) bool { return percent%100 != 0 }) {
		most, where = maxMixedNodes, " in a mixed network"
	}
	if err := figures.Within("nodes", o.Nodes, 3, most); err != nil {
		return fmt.Errorf("%w%s", err, where)
	}
	return nil
}

func (o *Options) checkInterval(flag string, interval time.Duration) error {
	if interval == 0 {
		return nil
	}
	if interval > 0 && float64(o.Nodes)*float64(o.WarmUp+o.Duration)/float64(interval) > maxEvents {
		return fmt.Errorf("--%s: %v makes more than %d events; lengthen it, or lower --nodes or --duration", flag, interval, maxEvents)
	}
	return figures.Within(flag, interval, 100*time.Millisecond, 1000*time.Hour)
}
