package congestion

import (
	"context"
	"io"
	"time"

	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/bench/internal/client"
	"github.com/filbert-p2p/filbert/bench/internal/figures"
	"github.com/filbert-p2p/filbert/node/wire"
)

// How a neighbour reads.
const (
	fast = iota
	slow
	stalled // fast in the warm-up, and then not at all
)

const modemRead = 256

type neighbour struct {
	*client.Link
	speed   int
	servent wire.GUID

	// The load's: its latest search, and the one before, whose route the hub has for certain.
	asked, answered wire.GUID
	offered         [wire.Kinds]int
	// The reader's, in seconds.
	delays [wire.Kinds][]float64
}

func (t *trial) join(ctx context.Context, speed int) (*neighbour, error) {
	l, err := t.network.dial(ctx, t.hub.Addr(), speed)
	search := wire.NewGUID()
	return &neighbour{Link: l, speed: speed, servent: wire.NewGUID(), asked: search, answered: search}, err
}

// modem reads no faster than its limiter allows.
type modem struct {
	ctx     context.Context
	line    io.Reader
	limiter *rate.Limiter
}

func (m modem) Read(buf []byte) (int, error) {
	n, err := m.line.Read(buf[:min(len(buf), modemRead)])
	if err == nil {
		err = m.limiter.WaitN(m.ctx, n)
	}
	return n, err
}

func (t *trial) read(ctx context.Context, n *neighbour) {
	var line io.Reader = n
	switch {
	case n.speed == slow && !t.Shaped:
		line = modem{ctx, n, rate.NewLimiter(rate.Limit(t.ModemRate), modemRead)}
	case n.speed == stalled:
		n.SetReadDeadline(t.began.Add(t.WarmUp))
	}
	for m := range client.Messages(line) {
		if sent, ours := sentAt(m); ours && t.counts(sent) {
			kind := m.Type().Kind()
			n.delays[kind] = append(n.delays[kind], (time.Since(t.began) - sent).Seconds())
		}
	}
}

func (t *trial) sumUp(speed int) Classes {
	of := func(kind wire.Kind) (d Delivery) {
		var delays []float64
		for _, n := range t.neighbours {
			if n.speed == speed {
				d.Offered, delays = d.Offered+n.offered[kind], append(delays, n.delays[kind]...)
			}
		}
		d.Rate, d.Median, d.P99 = figures.Share(len(delays), d.Offered), figures.Quantile(delays, 0.5), figures.Quantile(delays, 0.99)
		return d
	}
	return Classes{Push: of(wire.KindPush), Hit: of(wire.KindHit), Query: of(wire.KindQuery), Pong: of(wire.KindPong)}
}
