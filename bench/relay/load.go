package relay

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	pingPeriod = 3 * time.Second
	// Hits are spread over this many queries, since a hub caps the replies to each.
	hitRoutes      = 1024
	singlesPerStep = 64
)

// load prepares a trial outside the measurement. Running it returns the deliveries that are due.
type load struct {
	name         string
	offered      int
	trials       int
	gnutellaOnly bool
	routed       bool // beyond a blind relay
	prepare      func(context.Context, *crowd) (*trial, runner, error)
}

type runner func() (due int64, err error)

// plan puts Pings first, so that its memory figure holds nothing that another load left.
func (o Options) plan() []load {
	all := []load{
		{name: Pings, trials: 1, gnutellaOnly: true, prepare: o.pings},
		{name: Bursts, trials: trials, prepare: o.bursts},
		{name: Singles, trials: trials, prepare: o.singles},
		{name: Hits, trials: trials, routed: true, prepare: o.hits},
	}
	for _, rate := range o.Rates {
		all = append(all, load{name: Delay, offered: rate, trials: trials, prepare: o.paced(rate)})
	}
	return slices.DeleteFunc(all, func(l load) bool { return !slices.Contains(o.Loads, l.name) })
}

// sender returns a function that sends count new queries on a link, in one write.
func (c *crowd) sender(t *trial) func(l *link, count int) error {
	var buf []byte
	return func(l *link, count int) error {
		var stamp time.Duration
		if t.sampleEvery > 0 {
			stamp = time.Since(c.born)
		}
		for buf = buf[:0]; count > 0; count-- {
			buf = c.appendQuery(buf, stamp)
		}
		return t.send(l, buf)
	}
}

// fillRoutes has a Filbert remember as many queries of the first link as it ever will. Otherwise the
// subject that gets through fewer in a trial would be measured while its tables grow.
func (c *crowd) fillRoutes(ctx context.Context) error {
	const routesPerLink, burst = 128 << 10, 1 << 10
	for range routesPerLink / burst {
		var buf []byte
		for range burst {
			buf = wire.Header{GUID: c.author.guid(), Type: wire.TypeQuery, TTL: 1}.Append(buf, []byte("\x80\x00x\x00"))
		}
		if err := c.links[0].send(buf); err != nil {
			return err
		}
	}
	c.subject.awaitIdle(ctx)
	return nil
}

func (o Options) bursts(ctx context.Context, c *crowd) (*trial, runner, error) {
	t := c.begin(&trial{counted: wire.TypeQuery, share: o.Burst, firstSends: true, waves: o.Compressed}, o.InFlight/o.Burst)
	send := c.sender(t)
	return t, func() (int64, error) {
		return t.drive(ctx, o.Duration, func() error { return send(c.links[0], o.Burst) })
	}, nil
}

func (o Options) singles(ctx context.Context, c *crowd) (*trial, runner, error) {
	share, turn := min(len(c.links), singlesPerStep), 0
	t := c.begin(&trial{counted: wire.TypeQuery, share: share, inTurn: true, waves: o.Compressed}, o.InFlight/share)
	send := c.sender(t)
	return t, func() (int64, error) {
		return t.drive(ctx, o.Duration, func() error {
			for end := turn + share; turn < end; turn++ {
				if err := send(c.links[turn%len(c.links)], 1); err != nil {
					return err
				}
			}
			return nil
		})
	}, nil
}

// paced sends a write each millisecond, or less often if the rate is low.
func (o Options) paced(rate int) func(context.Context, *crowd) (*trial, runner, error) {
	return func(ctx context.Context, c *crowd) (*trial, runner, error) {
		batch := max(rate/1000, 1)
		gap := time.Second * time.Duration(batch) / time.Duration(rate)
		t := c.begin(&trial{counted: wire.TypeQuery, share: batch, firstSends: true, sampleEvery: uint64(batch)}, o.InFlight/batch)
		send := c.sender(t)
		return t, func() (int64, error) {
			ticker := time.NewTicker(gap)
			defer ticker.Stop()
			return t.drive(ctx, o.Duration, func() error {
				<-ticker.C
				return send(c.links[0], batch)
			})
		}, nil
	}
}

// hits has the other links search first, and then answers them all in turn.
func (o Options) hits(ctx context.Context, c *crowd) (*trial, runner, error) {
	searchers := c.links[1:]
	each := (hitRoutes + len(searchers) - 1) / len(searchers)
	guids := make([][]wire.GUID, len(searchers))
	setUp := c.begin(&trial{counted: wire.TypeQuery}, 0)
	for i, l := range searchers {
		var buf []byte
		for range each {
			buf = c.appendQuery(buf, 0)
			guids[i] = append(guids[i], wire.GUID(buf[len(buf)-querySize-len(c.subject.protocol.after):]))
		}
		if err := l.send(buf); err != nil {
			return nil, nil, err
		}
	}
	if !setUp.awaitTotal(ctx, int64(each*len(searchers)*len(searchers))) {
		return nil, nil, errors.New("the queries that the hits were to answer were not all relayed")
	}

	name := wire.Text(strings.Repeat("n", hitSize-wire.HeaderSize-37))
	payload := wire.Hit{Addr: c.links[0].addr, Servent: wire.NewGUID(), Results: []wire.Result{{Name: name}}}.Payloads(hitSize)[0]
	share := max(o.Burst/len(searchers), 1)
	t := c.begin(&trial{counted: wire.TypeHit, share: share, firstSends: true}, o.InFlight/(share*len(searchers)))
	before := make([]string, len(searchers))
	for i, l := range searchers {
		if !c.subject.gnutella() {
			before[i] = fmt.Sprintf("PUB h%d %d\r\n", l.index, hitSize)
		}
	}
	var buf []byte
	turn := 0
	return t, func() (int64, error) {
		return t.drive(ctx, o.Duration, func() error {
			buf = buf[:0]
			for range share {
				turn++
				for i := range searchers {
					buf = wire.Header{GUID: guids[i][turn%each], Type: wire.TypeHit, TTL: 5}.Append(append(buf, before[i]...), payload)
					buf = append(buf, c.subject.protocol.after...)
				}
			}
			return c.links[0].send(buf)
		})
	}, nil
}

// pings spreads the links' pings evenly over each period, and counts the pongs. The first period
// is not measured.
func (o Options) pings(ctx context.Context, c *crowd) (*trial, runner, error) {
	period := func() error {
		start := time.Now()
		for i, l := range c.links {
			time.Sleep(time.Until(start.Add(pingPeriod * time.Duration(i) / time.Duration(len(c.links)))))
			if err := l.ping(); err != nil {
				return err
			}
		}
		time.Sleep(time.Until(start.Add(pingPeriod)))
		return ctx.Err()
	}
	err := errors.Join(c.fillWindows(), period())
	return c.begin(&trial{counted: wire.TypePong}, 0), func() (int64, error) {
		for end := time.Now().Add(o.Duration); ; {
			if err := period(); err != nil || time.Now().After(end) {
				return 0, err
			}
		}
	}, err
}

// fillWindows makes each compressed link as large as it gets, by pongs that answer nothing.
func (c *crowd) fillWindows() error {
	const window = 32 << 10
	for _, l := range c.links {
		var pongs []byte
		for l.compressed && len(pongs) < window {
			pongs = wire.Header{GUID: c.author.guid(), Type: wire.TypePong, TTL: 1}.Append(pongs, wire.Pong{Addr: l.addr}.Append(nil))
		}
		if err := l.send(pongs); err != nil {
			return err
		}
	}
	return nil
}
