package live

import (
	"context"
	"io"
	"net"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/client"
	"github.com/filbert-p2p/filbert/bench/internal/scenario"
	"github.com/filbert-p2p/filbert/node/wire"
)

func dial(ctx context.Context, m *member) (*client.Link, error) {
	return client.Dial(ctx, net.Dialer{}, m.node.Addr())
}

func ping(l *client.Link) error {
	return l.Send(wire.Header{GUID: wire.NewGUID(), Type: wire.TypePing, TTL: scenario.TTL}, nil)
}

// search hands a node a query that leaves it as its own would.
func search(ctx context.Context, m *member) error {
	l, err := dial(ctx, m)
	if err != nil {
		return err
	}
	defer l.Close()
	err = l.Send(wire.Header{GUID: wire.NewGUID(), Type: wire.TypeQuery, TTL: scenario.TTL + 1}, scenario.Query())
	// Hanging up at once could reset the connection before the node has read.
	l.SetReadDeadline(time.Now().Add(100 * time.Millisecond))
	_, _ = io.Copy(io.Discard, l)
	return err
}

func (n *network) linkFlooder(ctx context.Context) (err error) {
	if n.flooder, err = dial(ctx, n.members[scenario.Flooded]); err != nil {
		return err
	}
	n.tasks.Go(func() error {
		for m := range client.Messages(n.flooder) {
			if n.counting() {
				n.outcome.Flooder.Add(m.Type(), float64(len(m)))
			}
		}
		return nil
	})
	return nil
}

// visit pings as a newcomer, and then tries each host that it was told of.
func (n *network) visit(ctx context.Context, m *member, visit *scenario.Visit) error {
	l, err := dial(ctx, m)
	if err != nil {
		return err
	}
	defer l.Close()
	pinged := time.Now()
	if err := ping(l); err != nil {
		return err
	}
	l.SetReadDeadline(pinged.Add(scenario.Patience))
	for message := range client.Messages(l) {
		pong, err := wire.ParsePong(message.Payload())
		if message.Type() != wire.TypePong || err != nil {
			continue
		}
		host := scenario.Host{Addr: pong.Addr, Wait: time.Since(pinged)}
		if message.Hops() > 0 { // else it has passed no tap
			host.Age = time.Since(n.epoch) - time.Duration(pong.Kilobytes)*time.Millisecond
		}
		if visit.Hear(host); visit.Done() {
			break
		}
	}
	l.Close()
	for i, host := range *visit {
		if conn, err := new(net.Dialer).DialContext(ctx, "tcp", host.Addr.String()); err == nil {
			(*visit)[i].Accepts = true
			conn.Close()
		}
	}
	return nil
}
