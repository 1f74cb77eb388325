package node

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/hosts"
	"github.com/filbert-p2p/filbert/ratelimit"
)

// Node is one servent. Its methods are safe for concurrent use.
type Node struct {
	config      Config
	log         logs
	listener    net.Listener
	addr        netip.AddrPort // the listener's
	advertised  netip.AddrPort
	neverSilent []netip.Prefix
	started     time.Time

	gate      gate
	links     registry
	routes    routes
	greetings greetings
	fanout    fanout
	pings     pingScheme
	dialler   dialler
	hosts     *hosts.List
	limits    *ratelimit.Node
	queues    *flowctl.Pool
	buffers   sync.Pool // of *readBuffer
	counters  counters

	ran   atomic.Bool
	tasks sync.WaitGroup // every goroutine that Run waits for
}

// New checks the settings and starts to listen. Nothing is accepted or dialled until Run.
func New(config Config) (*Node, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	n := &Node{config: config, log: newLogs(config.Log), listener: config.Listener, started: time.Now()}
	n.advertised, _ = parseAdvertised(config.Advertise)
	n.neverSilent, _ = parseRanges(config.NeverSilent)
	if err := n.listen(); err != nil {
		return nil, err
	}
	n.hosts, n.limits, n.queues = hosts.New(), ratelimit.New(config.limits()), flowctl.NewPool(int(config.TotalQueueBytes))
	n.buffers.New = func() any { return new(readBuffer) }
	n.gate.init(config.MaxHandshakes)
	n.links.init()
	n.routes.init(n.started)
	n.fanout.init(n)
	n.dialler.init(n)
	if n.pings = newCachedPings(n); config.PingScheme == PingBroadcast {
		n.pings = broadcastPings{n}
	}
	return n, nil
}

func (n *Node) listen() (err error) {
	if n.listener == nil {
		// Liveness pings do the work of TCP's keep-alives.
		n.listener, err = (&net.ListenConfig{KeepAlive: -1}).Listen(context.Background(), "tcp", n.config.Listen)
	}
	if errors.Is(err, syscall.EADDRINUSE) {
		return fmt.Errorf("listen on %s: address in use; pick another with --listen", n.config.Listen)
	} else if err != nil {
		return fmt.Errorf("%w; pick another address with --listen", err)
	}
	n.addr = addrOf(n.listener.Addr())
	return nil
}

// Addr returns where the node listens.
func (n *Node) Addr() netip.AddrPort { return n.addr }

// Run serves until ctx ends, then closes every connection and waits for all that it started.
// A node runs once. To release one that is not needed after all, run it with a context that has ended.
func (n *Node) Run(ctx context.Context) error {
	if n.ran.Swap(true) {
		return errors.New("this node has already run")
	}
	n.tasks.Go(func() { n.accept(ctx) })
	n.tasks.Go(func() { n.dialler.run(ctx) })
	n.keepTime(ctx)

	n.listener.Close()
	for _, l := range n.links.shut() {
		l.close(closedShutdown)
	}
	n.tasks.Wait()
	n.pings.stop()
	return nil
}

// Ping asks the network for hosts, as the node does by itself when it lacks some.
func (n *Node) Ping() { n.pings.want(time.Now()) }
