package download

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/download/httpget"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	dialTimeout = 10 * time.Second
	pushTimeout = 20 * time.Second
	headStart   = time.Second // of the likelier way to connect over the other
	readSize    = 128 << 10
)

type connection struct {
	*httpget.Conn
	close    func()
	scope    wire.Scope // of the server
	buffer   []byte
	compared bool // what it sends is known to continue what is stored
}

// way is a means of reaching a source, and then its outcome.
type way struct {
	push bool
	conn net.Conn
	err  error
}

func (d *Download) connect(ctx context.Context, s *source) error {
	if wait := s.dials.Reserve().Delay(); s.bans && !sleep(ctx, wait, nil) {
		return ctx.Err()
	}
	var ways []way
	if s.Addr != "" {
		ways = append(ways, way{})
	}
	if s.CanPush() && d.options.Network.Push != nil {
		if ways = append(ways, way{push: true}); s.Firewalled || s.pushed {
			ways[0], ways[len(ways)-1] = ways[len(ways)-1], ways[0]
		}
	}
	if len(ways) == 0 {
		return refusal{errors.New("only a push reaches it, and none can be sent")}
	}
	won, err := d.race(ctx, s, ways)
	if err != nil {
		return err
	}
	detach := context.AfterFunc(ctx, func() { won.conn.Close() })
	remote, _ := netip.ParseAddrPort(won.conn.RemoteAddr().String())
	s.pushed = won.push
	s.conn = &connection{
		Conn:   httpget.NewConn(won.conn),
		close:  func() { detach(); won.conn.Close() },
		scope:  wire.ScopeOf(remote.Addr()),
		buffer: make([]byte, readSize),
	}
	return nil
}

// race starts each way when the one before it has failed or had its head start. The first to
// connect wins.
func (d *Download) race(ctx context.Context, s *source, ways []way) (won way, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	outcomes := make(chan way)
	var faults []string
	for running := 0; running > 0 || len(ways) > 0; {
		var next <-chan time.Time
		if len(ways) > 0 {
			go func(w way) { outcomes <- d.try(ctx, s, w) }(ways[0])
			ways, next = ways[1:], time.After(headStart)
			running++
		}
		select {
		case <-next:
		case outcome := <-outcomes:
			switch running--; {
			case outcome.err != nil:
				faults = append(faults, outcome.err.Error())
			case won.conn != nil:
				outcome.conn.Close()
			default:
				won, ways = outcome, nil
				cancel()
			}
		}
	}
	if won.conn == nil {
		return way{}, errors.New(strings.Join(faults, "; "))
	}
	return won, nil
}

func (d *Download) try(ctx context.Context, s *source, w way) way {
	name, timeout := "connect", dialTimeout
	if w.push {
		name, timeout = "push", pushTimeout
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	if w.push {
		w.conn, w.err = d.options.Network.Push(ctx, s.Source)
	} else {
		w.conn, w.err = d.options.Network.Dial(ctx, s.Addr)
	}
	if op, ok := errors.AsType[*net.OpError](w.err); ok && !w.push {
		w.err = op.Err // the rest repeats the address
	}
	switch {
	case errors.Is(w.err, context.DeadlineExceeded):
		w.err = fmt.Errorf("%s: no answer within %v", name, timeout)
	case w.err != nil:
		w.err = fmt.Errorf("%s: %s", name, strings.TrimPrefix(w.err.Error(), name+": "))
	}
	return w
}

func (s *source) hangUp() {
	if s.conn != nil {
		s.conn.close()
		s.conn = nil
	}
}
