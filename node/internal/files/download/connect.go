package download

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/httpget"
	"github.com/filbert-p2p/filbert/node/internal/files/download/turns"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	dialTimeout  = 10 * time.Second
	pushTimeout  = 20 * time.Second
	carryTimeout = 30 * time.Second
	headStart    = time.Second     // of the likelier way to connect over the other
	directStart  = 2 * time.Second // of the later of those over a gateway
)

// connection is one source's use of a connection.
type connection struct {
	*turns.Conn
	local, remote netip.Addr
	scope         wire.Scope       // of the server
	detour        *filelink.Source // where redirects have led, or nil
	compared      bool             // what it sends is known to continue what is stored
	unwatch       func() bool      // set while a reply is due
	cut           bool             // the download's end has closed it
}

// watch has the end of ctx interrupt the next reply.
func (c *connection) watch(ctx context.Context) {
	c.unwatch = context.AfterFunc(ctx, func() { c.Socket.Close() })
}

// release ends the watch. Once a reply has been read whole, this must come before its last bytes
// are stored: they may end the download, and the next one wants the connection.
func (c *connection) release() {
	if c.unwatch != nil {
		c.cut, c.unwatch = !c.unwatch(), nil
	}
}

// way is a means of reaching a source, and then its outcome.
type way struct {
	by   means
	conn net.Conn
	err  error
}

type means uint8

const (
	dial means = iota
	push
	carry
)

func (s worker) connect(ctx context.Context) error {
	var ways []way
	if s.Addr != "" && !s.elsewhere {
		ways = append(ways, way{})
	}
	if s.CanPush() && s.download.options.Network.Push != nil {
		if ways = append(ways, way{by: push}); s.Firewalled || s.pushed {
			ways[0], ways[len(ways)-1] = ways[len(ways)-1], ways[0]
		}
	}
	if s.CanPush() && s.download.options.Network.Carry != nil {
		ways = append(ways, way{by: carry})
	}
	if len(ways) == 0 {
		return refusal{errors.New("only a push reaches it, and none can be sent")}
	}
	won, err := s.race(ctx, ways)
	if err != nil {
		s.elsewhere = s.elsewhere && s.received > 0
		return err
	}
	if err := s.adopt(ctx, won, s.Source); err != nil {
		return err
	}
	return s.encrypt(ctx)
}

func (s *source) use(conn *turns.Conn) {
	local, remote := link.AddrOf(conn.Socket.LocalAddr()).Addr(), link.AddrOf(conn.Socket.RemoteAddr()).Addr()
	s.pushed, s.conn = conn.Pushed, &connection{Conn: conn, local: local, remote: remote, scope: wire.ScopeOf(remote)}
}

// shared returns the part of its connection that outlasts the source, or nil.
func (s *source) shared() *turns.Conn {
	if s.conn == nil || s.conn.detour != nil {
		return nil
	}
	return s.conn.Conn
}

// race starts each way when the one before it has failed or had its head start, and a gateway when
// all before it have. The first to connect wins.
func (s worker) race(ctx context.Context, ways []way) (won way, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	outcomes := make(chan way, len(ways))
	var faults []string
	var full GatewayFull
	var next <-chan time.Time // nil once the head start is over
	var hurry <-chan struct{} // nil unless the dial has failed: a push may then be awaited for long
	for running := 0; running > 0 || len(ways) > 0; {
		if len(ways) > 0 && (next == nil || running == 0 || ways[0].by != carry) {
			go func(w way) { outcomes <- s.try(ctx, w) }(ways[0])
			if ways, next = ways[1:], time.After(headStart); len(ways) > 0 && ways[0].by == carry {
				next = time.After(directStart)
			}
			running++
		}
		select {
		case <-next:
			next = nil
		case <-hurry:
			ways, hurry = slices.Insert(ways, 0, way{by: dial}), nil
		case outcome := <-outcomes:
			switch running--; {
			case errors.Is(outcome.err, ErrNoGateway), errors.As(outcome.err, &full):
			case outcome.err != nil:
				if !slices.Contains(faults, outcome.err.Error()) {
					faults = append(faults, outcome.err.Error())
				}
				if outcome.by == dial && ctx.Err() == nil {
					hurry = s.hurry
				}
			case won.conn != nil:
				outcome.conn.Close()
			default:
				won, ways, hurry = outcome, nil, nil
				cancel()
			}
		}
	}
	if won.conn == nil && full.RetryAfter > 0 {
		return way{}, busyError{httpget.Reply{Status: "gateway " + full.Why, Busy: true, RetryAfter: full.RetryAfter}}
	} else if won.conn == nil {
		return way{}, errors.New(strings.Join(faults, "; "))
	}
	return won, nil
}

func (s worker) try(ctx context.Context, w way) (outcome way) {
	defer s.download.options.Panics.Contain(task.Download, func(cause error) { s.download.abort(cause); outcome.err = cause })
	name, timeout := "connect", dialTimeout
	switch w.by {
	case push:
		name, timeout = "push", pushTimeout
	case carry:
		name, timeout = "gateway", carryTimeout
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	began, place := time.Now(), s.Source
	place.Proxies = s.proxies
	switch w.by {
	case push:
		// A push that fails before its time is up was never sent.
		if w.conn, w.err = s.download.options.Network.Push(ctx, place); w.err == nil || ctx.Err() != nil {
			s.turn.Pushed(1+int(time.Since(began)/PushAgain), began)
		}
	case carry:
		if w.conn, w.err = s.download.options.Network.Carry(ctx, place); w.err == nil {
			s.turn.Pushed(1, began)
		}
	default:
		if w.conn, w.err = s.download.options.Network.Dial(ctx, s.Addr); w.err == nil {
			s.turn.Dialled()
		}
	}
	if op, ok := errors.AsType[*net.OpError](w.err); ok && w.by == dial {
		w.err = op.Err // the rest repeats the address
	}
	switch {
	case errors.Is(w.err, ErrNoGateway), errors.As(w.err, new(GatewayFull)):
	case errors.Is(w.err, context.DeadlineExceeded):
		w.err = fmt.Errorf("%s: no answer within %v", name, timeout)
	case w.err != nil:
		w.err = fmt.Errorf("%s: %s", name, strings.TrimPrefix(w.err.Error(), name+": "))
	}
	return w
}
