// Package secure is TLS between servents. On an open network it hides the traffic and proves no identity:
// the key is made up, and no certificate is checked (config.go).
//
// An [Endpoint] shakes hands (this file), at connect or after an offer to upgrade (offer.go), and
// remembers who takes TLS (hosts.go). What comes of it is a [Conn] (conn.go), which keeps crypto/tls
// away from the socket (transport.go), so that a write can be interrupted, or not wait at all.
package secure

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/node/internal/task"
)

const (
	handshakeTime = 10 * time.Second
	// A handshake is a few hundred microseconds of work, so callers get about a tenth of one core.
	callersPerSecond = 200
	// With those who wait, these are the neighbours of a full hub that has just started again.
	callersAtOnce = 400
	// Where handshakes crowd, one that is a second old is displaced, and its turn would be wasted.
	maxWait = 750 * time.Millisecond
	// A caller that gets no turn keeps its place among the unfinished handshakes this long. Sent away at
	// once, it could come again at once, and accepting would take the processor from the links.
	refusalTime = time.Second
	alertTime   = 100 * time.Millisecond
	// gtk-gnutella 1.2.3 hangs up on an upgrade that ends without its having had to wait, as on a fast path.
	gtkgPause = 100 * time.Millisecond
)

var (
	// ErrFailed is in the error of a handshake or a record that the other end has spoiled.
	ErrFailed = errors.New("TLS failed")
	// ErrBusy is the error for a caller whose turn would come too late.
	ErrBusy = errors.New("too many TLS handshakes")
)

// Verdict is why a certificate is refused, in words of our own.
type Verdict struct{ Text string }

func (v Verdict) Error() string { return v.Text }

// Endpoint is one node's TLS. It is safe for concurrent use. A nil one has TLS off: it offers,
// expects and agrees to nothing, and must not be asked to shake hands.
type Endpoint struct {
	config  *tls.Config // of every handshake, in either role
	explain func(error) error
	callers *rate.Limiter
	working chan struct{} // holds the one handshake that is computing; never closed
	hosts   hosts
}

// New makes no key until someone calls.
func New() *Endpoint { return NewWith(anonymous(), nil) }

// NewWith is for those who do check certificates. explain, if set, may return a [Verdict] for the error of a read.
func NewWith(config *tls.Config, explain func(error) error) *Endpoint {
	return &Endpoint{config: config, explain: explain, callers: rate.NewLimiter(callersPerSecond, callersAtOnce), working: make(chan struct{}, 1)}
}

// Connect starts TLS on a connection that we have just dialled. Like the other handshakes, it
// leaves a deadline set, and leaves closing conn to the caller if it fails.
func (e *Endpoint) Connect(ctx context.Context, conn net.Conn) (*Conn, error) {
	return e.Upgrade(ctx, conn, nil, true, "")
}

// Accept answers a caller whose first bytes, which r holds, are TLS. After that r reads what is decrypted.
func (e *Endpoint) Accept(ctx context.Context, conn net.Conn, r *bufio.Reader) (*Conn, error) {
	return e.shakeHands(ctx, conn, r, false, 0)
}

// Upgrade is for a connection on which both ends have agreed to TLS, and treats r as Accept does.
// Whoever dialled is the client, even if it is the one that serves a file: so gtk-gnutella has it.
// agent is what the other end calls itself.
func (e *Endpoint) Upgrade(ctx context.Context, conn net.Conn, r *bufio.Reader, dialled bool, agent string) (*Conn, error) {
	var pause time.Duration
	if strings.HasPrefix(agent, "gtk-gnutella/") {
		pause = gtkgPause
	}
	c, err := e.shakeHands(ctx, conn, r, dialled, pause)
	// A caller that is sent away has used a turn up too, and could otherwise use up everyone's.
	if host := hostOf(conn, dialled); errors.Is(err, ErrFailed) || err != nil && !dialled && !errors.Is(err, ErrBusy) {
		e.hosts.noteFailure(host)
	} else if err == nil && dialled {
		e.Announced(host)
	}
	return c, err
}

// shakeHands lets pause go by before it answers the other end's first bytes.
func (e *Endpoint) shakeHands(ctx context.Context, conn net.Conn, r *bufio.Reader, dialled bool, pause time.Duration) (*Conn, error) {
	c := newConn(conn)
	c.explain = e.explain
	if r != nil {
		early, _ := r.Peek(r.Buffered())
		c.transport.early = bytes.Clone(early)
		r.Reset(c)
	}
	conn.SetDeadline(time.Now().Add(handshakeTime))
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	if !dialled {
		if err := e.awaitTurn(ctx); err != nil {
			return nil, err
		}
	}
	heard := sync.OnceFunc(func() { time.Sleep(pause) })
	if len(c.transport.early) > 0 {
		heard()
	}
	err := e.compute(c, dialled, heard)
	if err != nil {
		conn.SetWriteDeadline(time.Now().Add(alertTime))
	}
	_, unsent := c.Flush()
	switch err = cmp.Or(err, unsent); {
	case err == nil:
		return c, nil
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case errors.Is(err, net.ErrClosed), errors.As(err, new(Verdict)): // by us
		return nil, err
	default:
		return nil, failure(err)
	}
}

// failure cuts and quotes the error, which may repeat the other end's text.
func failure(err error) error { return fmt.Errorf("%w: %.200q", ErrFailed, err.Error()) }

func (e *Endpoint) awaitTurn(ctx context.Context) error {
	now := time.Now()
	turn := e.callers.ReserveN(now, 1)
	wait := turn.DelayFrom(now)
	if wait > maxWait {
		turn.CancelAt(now)
		task.Sleep(ctx.Done(), refusalTime)
		return ErrBusy
	}
	if wait > 0 && !task.Sleep(ctx.Done(), wait) {
		return ctx.Err()
	}
	return nil
}

// isBusy reports whether a caller that is promised TLS now might find its turn too far off.
func (e *Endpoint) isBusy() bool { return e.callers.Tokens() < -callersPerSecond*maxWait.Seconds()/2 }

// compute runs the handshake. Only one computes at a time, and none holds its place while it waits for the socket.
func (e *Endpoint) compute(c *Conn, dialled bool, heard func()) error {
	e.working <- struct{}{}
	defer func() { <-e.working }()
	if dialled {
		c.tls = tls.Client(&c.transport, e.config)
	} else {
		c.tls = tls.Server(&c.transport, e.config)
	}
	defer func() { c.transport.exchange = nil }()
	c.transport.exchange = func(buf []byte) (int, error) {
		<-e.working
		defer func() { e.working <- struct{}{} }()
		if _, err := c.Flush(); err != nil {
			return 0, err
		}
		defer heard()
		return c.Conn.Read(buf)
	}
	return c.tls.Handshake()
}
