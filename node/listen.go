package node

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/gate"
	"github.com/filbert-p2p/filbert/node/internal/opening"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	handshakeTime = 10 * time.Second
	// What a handshake's reader takes beyond its end must fit a link's small buffer.
	handshakeBuffer = smallRead / 2
	// Failures to accept are one episode, and logged once, until they have ceased for this long.
	acceptEpisode = time.Minute
)

func (n *Node) accept(ctx context.Context) {
	var pause time.Duration
	var failed time.Time
	for {
		conn, err := n.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			if time.Since(failed) > acceptEpisode {
				n.logAcceptError(err)
			}
			failed, pause = time.Now(), min(max(2*pause, 5*time.Millisecond), time.Second)
			if !sleep(ctx.Done(), pause) {
				return
			}
			continue
		}
		pause = 0
		remote := addrOf(conn.RemoteAddr())
		if !n.access.Allows(remote.Addr()) {
			conn.Close()
			n.noteClose(remote, closedBanned)
			continue
		}
		t := n.gate.Enter(ctx, subscriber(remote.Addr()), func() { conn.Close() })
		if t == nil {
			conn.Close()
			n.noteClose(remote, closedHandshakeLimit)
			continue
		}
		n.tasks.Go(func() {
			if err := n.serveIncoming(ctx, conn, t); err != nil {
				conn.Close()
				n.noteClose(remote, err)
			}
		})
	}
}

func (n *Node) logAcceptError(err error) {
	if errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) {
		n.log.Warn().Err(err).Msg("out of file descriptors, so accepting slowly; raise the limit (ulimit -n) or lower --max-peers")
	} else {
		n.log.Warn().Err(err).Msg("cannot accept connections; trying again")
	}
}

// serveIncoming tells a connection's purpose by its first bytes, and hands it on.
func (n *Node) serveIncoming(ctx context.Context, conn net.Conn, t *gate.Ticket) (err error) {
	defer recoverInto(&err)
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	defer func() {
		if evicted := !n.gate.Leave(t); err != nil && ctx.Err() != nil {
			err = closedShutdown
		} else if err != nil && evicted && reasonOf(err) != closedPanic {
			err = closedHandshakeLimit
		}
	}()
	conn.SetDeadline(time.Now().Add(handshakeTime))
	r := bufio.NewReaderSize(conn, handshakeBuffer)
	purpose, err := opening.Peek(r)
	if err != nil {
		return err
	}
	head, err := wire.ReadHead(r)
	if err != nil {
		return err
	}
	switch purpose {
	case opening.HTTP:
		n.gate.Leave(t)
		conn.SetDeadline(time.Time{})
		defer n.transfers.track(conn)()
		n.uploads.Serve(ctx, conn, r, head)
		return nil
	case opening.Giv:
		return n.takeGiv(conn, head.Line)
	default:
		return n.welcome(conn, r, head)
	}
}

// recoverInto makes one connection's panic cost one connection. It must be deferred.
func recoverInto(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("%w: %v\n%s", closedPanic, cause, debug.Stack())
	}
}
