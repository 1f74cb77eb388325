// Package live runs a plan on real nodes over loopback TCP, all in this process.
//
// Every socket is read through a tap that counts what arrives (tap.go), and written through a delay
// line (delay.go). Newcomers, searchers and the flooding neighbour are plain clients
// (strangers.go), whose links are not the network's.
package live

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/filbert-p2p/filbert/bench/internal/client"
	"github.com/filbert-p2p/filbert/bench/internal/scenario"
	"github.com/filbert-p2p/filbert/bench/internal/topology"
	"github.com/filbert-p2p/filbert/node"
)

const buildTime = time.Minute

type network struct {
	plan    *scenario.Plan
	config  node.Config // what all nodes have in common
	tasks   *errgroup.Group
	fail    context.CancelCauseFunc
	epoch   time.Time
	began   atomic.Pointer[time.Time] // when the last link came up; nil before
	unbuilt atomic.Int64              // arcs that have carried nothing yet
	built   chan struct{}             // closed by the tap that sees the last of them
	line    delayLine
	meters  []meter // by arc

	visits      sync.WaitGroup
	visitsEnded atomic.Int64

	// The schedule's.
	members []*member
	flooder *client.Link
	outcome scenario.Outcome
}

// Run builds the network, plays the plan, and takes the network down.
func Run(parent context.Context, plan *scenario.Plan, progress func(done float64)) (scenario.Outcome, error) {
	ctx, cancel := context.WithCancelCause(parent)
	defer cancel(nil)
	n := &network{plan: plan, config: commonConfig(plan), fail: cancel, epoch: time.Now(), built: make(chan struct{}), meters: make([]meter, len(plan.Graph.To))}
	n.tasks, ctx = errgroup.WithContext(ctx)
	n.outcome.Visits = make([]scenario.Visit, 0, plan.Newcomers) // newcomers point into it
	n.unbuilt.Store(int64(len(n.meters)))
	n.line.beat = max(plan.Delay, time.Millisecond)
	n.tasks.Go(func() error { return n.line.run(ctx) })

	err := n.build(ctx)
	if err == nil {
		err = n.play(ctx, progress)
	}
	cancel(err)
	_ = n.tasks.Wait() // a task's error has ended ctx, and so play; later ones come of stopping
	if errors.Is(err, syscall.EMFILE) {
		err = fmt.Errorf("%w; this network takes about %d files, so raise the limit (ulimit -n) or use --simulate", err, len(n.meters)+len(plan.Graph.Out))
	}
	for i := range n.meters {
		n.outcome.Arcs = append(n.outcome.Arcs, n.meters[i].Meter)
	}
	return n.outcome, err
}

func (n *network) build(ctx context.Context) error {
	graph := n.plan.Graph
	n.members = make([]*member, len(graph.Out))
	for index, arcs := range graph.Out {
		var toEarlier []topology.Arc
		for _, a := range arcs {
			if graph.To[a] < index {
				toEarlier = append(toEarlier, a)
			}
		}
		if err := n.start(ctx, index, toEarlier); err != nil {
			return err
		}
	}
	select {
	case <-n.built:
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(buildTime):
		return fmt.Errorf("%d of %d links were not up after %v", (n.unbuilt.Load()+1)/2, len(n.meters)/2, buildTime)
	}
	n.began.Store(new(time.Now()))
	if n.plan.FloodRate > 0 {
		return n.linkFlooder(ctx)
	}
	return nil
}

func (n *network) play(ctx context.Context, progress func(done float64)) error {
	began := *n.began.Load()
	wait := func(until time.Duration) error {
		for ctx.Err() == nil && time.Since(began) < until {
			progress(float64(time.Since(began)) / float64(n.plan.End))
			time.Sleep(min(until-time.Since(began), 100*time.Millisecond))
		}
		return context.Cause(ctx)
	}
	counted := n.plan.WarmUp + n.plan.Counted
	for _, e := range n.plan.Events {
		if e.At >= counted && n.visitsEnded.Load() == int64(n.plan.Newcomers) {
			break
		}
		if err := wait(e.At); err != nil {
			return err
		}
		if n.outcome.Lag = max(n.outcome.Lag, time.Since(began)-e.At); time.Since(began) > n.plan.End {
			break
		}
		if err := n.act(ctx, e); err != nil {
			return err
		}
	}
	if err := wait(counted); err != nil {
		return err
	}
	n.visits.Wait()
	for _, m := range n.members {
		n.noteOverload(m)
	}
	return context.Cause(ctx)
}

func (n *network) act(ctx context.Context, e scenario.Event) error {
	m := n.members[e.Node]
	switch e.Action {
	case scenario.Ping:
		m.node.Ping()
	case scenario.Search:
		n.tasks.Go(func() error { return m.excuse(search(ctx, m)) })
	case scenario.Replace:
		n.noteOverload(m)
		m.leave()
		return n.start(ctx, e.Node, n.plan.Graph.Out[e.Node])
	case scenario.FloodPing:
		return ping(n.flooder)
	case scenario.Newcomer:
		n.outcome.Visits = append(n.outcome.Visits, nil)
		visit := &n.outcome.Visits[len(n.outcome.Visits)-1]
		n.visits.Add(1)
		n.tasks.Go(func() error {
			defer n.visits.Done()
			defer n.visitsEnded.Add(1)
			return m.excuse(n.visit(ctx, m, visit))
		})
	}
	return nil
}

func (n *network) noteOverload(m *member) {
	stats := m.node.Stats()
	for _, reasons := range stats.Dropped {
		n.outcome.Shed += reasons["queue_full"] + reasons["stale"]
	}
	n.outcome.Dropped += stats.Disconnects["clogged"] + stats.Disconnects["silent"]
}

func (n *network) counting() bool {
	began := n.began.Load()
	return began != nil && n.plan.Counts(time.Since(*began))
}
