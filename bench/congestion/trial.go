package congestion

import (
	"context"
	"errors"
	"io"
	"net/netip"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/client"
	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	setUpTime = 10 * time.Second
	pollTime  = 20 * time.Millisecond
)

// trial is one hub, its neighbours, and one more that is the source of their load.
type trial struct {
	Options
	result *Result

	network    network
	hub        *node.Node
	source     *client.Link
	neighbours []*neighbour
	began      time.Time
	tasks      sync.WaitGroup
}

func (t *trial) run(ctx context.Context) (err error) {
	if t.network, err = t.newNetwork(ctx); err != nil {
		return err
	}
	defer t.network.close()
	config := node.DefaultConfig()
	config.Listen, config.Protocol, config.Outbound, config.QueryRate = netip.AddrPortFrom(t.network.hubIP(), 0).String(), wire.V04.String(), 0, 0
	config.FlowControl, config.QueueBytes = t.result.FlowControl, t.QueueBytes
	if err := t.network.atHub(func() (err error) {
		t.hub, err = node.New(config)
		return err
	}); err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	var hubErr error
	t.tasks.Go(func() { hubErr = t.hub.Run(ctx) })
	if err = t.setUp(ctx); err == nil {
		t.began = time.Now()
		for _, n := range t.neighbours {
			t.tasks.Go(func() { t.read(ctx, n) })
		}
		t.tasks.Go(func() { t.watchStalled(ctx) })
		err = t.offer(ctx)
		t.result.Dropped = t.dropped()
	}
	stop()
	t.tasks.Wait()
	t.result.Fast, t.result.Slow = t.sumUp(fast), t.sumUp(slow)
	return errors.Join(err, hubErr)
}

// setUp gives the hub a route to each neighbour: for hits by its query, and for pushes by its hit.
func (t *trial) setUp(ctx context.Context) (err error) {
	if t.source, err = t.network.dial(ctx, t.hub.Addr(), fast); err != nil {
		return err
	}
	t.tasks.Go(func() { _, _ = io.Copy(io.Discard, t.source) })
	asked := wire.NewGUID()
	if err := errors.Join(ask(t.source, asked, 1), t.awaitRoutes(ctx, "query", 1)); err != nil {
		return err
	}
	for speed, count := range [...]int{fast: t.Fast, slow: t.Slow, stalled: 1} {
		for range count {
			n, err := t.join(ctx, speed)
			if err != nil {
				return err
			}
			t.neighbours = append(t.neighbours, n)
			if err := errors.Join(ask(n.Link, n.asked, 1), t.answer(n.Link, asked, n.servent, 0)); err != nil {
				return err
			}
		}
	}
	return t.awaitRoutes(ctx, "servent", len(t.neighbours))
}

func (t *trial) awaitRoutes(ctx context.Context, table string, count int) error {
	ctx, cancel := context.WithTimeoutCause(ctx, setUpTime, errors.New("the hub learnt no routes to its neighbours"))
	defer cancel()
	for t.hub.Stats().Routes[table] < count {
		if err := sleep(ctx, pollTime); err != nil {
			return err
		}
	}
	return nil
}

func (t *trial) linked(n *neighbour) bool {
	for _, peer := range t.hub.Peers() {
		if peer.Addr.String() == n.LocalAddr().String() {
			return true
		}
	}
	return false
}

// watchStalled asks the hub, since a neighbour that does not read does not see its link close.
func (t *trial) watchStalled(ctx context.Context) {
	for sleep(ctx, pollTime) == nil {
		if t.Progress != nil {
			t.Progress("congestion", float64(time.Since(t.began))/float64(t.length()))
		}
		if t.result.Clogged == nil && !t.linked(t.neighbours[len(t.neighbours)-1]) && ctx.Err() == nil {
			t.result.Clogged = new((time.Since(t.began) - t.WarmUp).Seconds())
		}
	}
}

func (t *trial) dropped() (count int) {
	for _, n := range t.neighbours {
		if n.speed != stalled && !t.linked(n) {
			count++
		}
	}
	return count
}

func (t *trial) counts(sent time.Duration) bool {
	return sent >= t.WarmUp && sent < t.WarmUp+t.Duration
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return context.Cause(ctx)
}
