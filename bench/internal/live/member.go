package live

import (
	"context"
	"errors"
	"net"
	"sync"

	"github.com/filbert-p2p/filbert/bench/internal/scenario"
	"github.com/filbert-p2p/filbert/bench/internal/topology"
	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

// member is a node, and the listener that it is given.
type member struct {
	net.Listener
	network *network
	node    *node.Node
	life    context.Context
	leave   context.CancelFunc

	mu      sync.Mutex
	callers map[string]topology.Arc // by the address that they dial from
}

func commonConfig(plan *scenario.Plan) node.Config {
	config := node.DefaultConfig()
	config.Protocol, config.Outbound, config.PingTTL, config.QueryRate = wire.V04.String(), 0, scenario.TTL, 0
	config.MaxPeers += len(plan.Graph.Out) + plan.Newcomers
	return config
}

// start runs a node that dials along the given arcs, and nowhere else.
func (n *network) start(ctx context.Context, index int, arcs []topology.Arc) error {
	listener, err := (&net.ListenConfig{KeepAlive: -1}).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	m := &member{Listener: listener, network: n, callers: map[string]topology.Arc{}}
	config := n.config
	if config.Listener = m; !n.plan.Caches[index] {
		config.PingScheme = node.PingBroadcast
	}
	dials := map[string]func(context.Context) (net.Conn, error){}
	for _, a := range arcs {
		to := n.members[n.plan.Graph.To[a]]
		config.Connect = append(config.Connect, to.Addr().String())
		dials[to.Addr().String()] = func(ctx context.Context) (net.Conn, error) { return to.call(ctx, a) }
	}
	config.Dial = func(ctx context.Context, _, address string) (net.Conn, error) { return dials[address](ctx) }
	if m.node, err = node.New(config); err != nil {
		return errors.Join(err, listener.Close())
	}
	m.life, m.leave = context.WithCancel(ctx)
	n.members[index] = m
	n.tasks.Go(func() error { return m.node.Run(m.life) })
	return nil
}

// call opens the connection that an arc to m stands for.
func (m *member) call(ctx context.Context, a topology.Arc) (net.Conn, error) {
	if err := m.life.Err(); err != nil {
		return nil, err // its port may be someone else's by now
	}
	conn, err := (&net.Dialer{KeepAlive: -1}).DialContext(ctx, "tcp", m.Addr().String())
	if err != nil {
		if m.excuse(err) != nil && ctx.Err() == nil {
			m.network.fail(err)
		}
		return nil, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.callers[conn.LocalAddr().String()] = a
	return m.network.tap(conn, wire.Welcome04, func() (topology.Arc, bool) { return a.Back(), true }), nil
}

// Accept taps each connection. Who has called is known once the caller speaks.
func (m *member) Accept() (net.Conn, error) {
	conn, err := m.Listener.Accept()
	if err != nil {
		if m.excuse(err) != nil {
			m.network.fail(err)
		}
		return nil, err
	}
	return m.network.tap(conn, wire.Greeting04, func() (topology.Arc, bool) {
		m.mu.Lock()
		defer m.mu.Unlock()
		a, known := m.callers[conn.RemoteAddr().String()]
		delete(m.callers, conn.RemoteAddr().String())
		return a, known
	}), nil
}

// excuse drops an error that comes of m's having left.
func (m *member) excuse(err error) error {
	if m.life.Err() != nil {
		return nil
	}
	return err
}
