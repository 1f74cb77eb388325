package mesh

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"runtime"
	"syscall"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/mesh/gate"
	"github.com/filbert-p2p/filbert/node/internal/mesh/opening"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	handshakeTime = 10 * time.Second
	// What a handshake's reader takes beyond its end must fit a link's small buffer.
	handshakeBuffer = link.MaxEarly
	// Failures to accept are one episode, and logged once, until they have ceased for this long.
	acceptEpisode = time.Minute
)

// Listen opens [HOST]:PORT. Without a host, it takes both versions of IP where the system has them.
func Listen(addr string) (net.Listener, error) {
	listener, err := listenOnBoth(addr)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("listen on %s: address in use; pick another with --listen, which is the port for other servents", addr)
	} else if err != nil {
		return nil, fmt.Errorf("%w; pick another address with --listen", err)
	}
	return listener, nil
}

func listenOnBoth(addr string) (net.Listener, error) {
	config := net.ListenConfig{KeepAlive: -1} // liveness pings do their work
	listener, err := config.Listen(context.Background(), "tcp", addr)
	if host, _, _ := net.SplitHostPort(addr); err != nil || runtime.GOOS != "linux" || host != "" && host != "::" {
		return listener, err
	}
	// Where there is no 127.0.0.1, package net concludes that a socket cannot take both, and picks IPv4.
	if got := link.AddrOf(listener.Addr()); got.Addr().Is4() {
		listener.Close()
		if both, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv6unspecified, Port: int(got.Port())}); err == nil {
			return both, nil
		}
		return config.Listen(context.Background(), "tcp", addr)
	}
	return listener, nil
}

func (m *Mesh) accept(ctx context.Context) {
	var pause time.Duration
	var failed time.Time
	for {
		conn, err := m.config.Listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			if time.Since(failed) > acceptEpisode {
				m.logAcceptError(err)
			}
			failed, pause = time.Now(), min(max(2*pause, 5*time.Millisecond), time.Second)
			if !task.Sleep(ctx.Done(), pause) {
				return
			}
			continue
		}
		pause = 0
		remote := link.AddrOf(conn.RemoteAddr())
		if !m.config.Access.Allows(remote.Addr()) {
			conn.Close()
			m.noteClose(remote, link.Banned)
			continue
		}
		if from := remote.Addr(); from.IsLoopback() || from != link.AddrOf(conn.LocalAddr()).Addr() { // this machine proves nothing
			m.config.Guests.Dialled(time.Now(), from)
		}
		t := m.gate.Enter(ctx, link.Subscriber(remote.Addr()), func() { conn.Close() })
		if t == nil {
			conn.Close()
			m.noteClose(remote, link.HandshakeLimit)
			continue
		}
		m.tasks.Go(func() {
			if err := m.serveIncoming(ctx, conn, t); err != nil {
				conn.Close()
				m.noteClose(remote, err)
			}
		})
	}
}

func (m *Mesh) logAcceptError(err error) {
	if errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) {
		m.config.Log.Warn().Err(err).Msg("out of file descriptors, so accepting slowly; raise the limit (ulimit -n) or lower --max-peers")
	} else {
		m.config.Log.Warn().Err(err).Msg("cannot accept connections; trying again")
	}
}

// serveIncoming tells a connection's purpose by its first bytes, and hands it on.
func (m *Mesh) serveIncoming(ctx context.Context, conn net.Conn, t *gate.Ticket) (err error) {
	beneath := conn
	defer context.AfterFunc(ctx, func() { beneath.Close() })()
	defer func() {
		if evicted := !m.gate.Leave(t); err != nil && ctx.Err() != nil {
			err = link.Shutdown
		} else if err != nil && evicted && link.ReasonOf(err) != link.Panic {
			err = link.HandshakeLimit
		}
	}()
	defer m.config.Panics.Contain(task.Handshake, func(cause error) { err = cause })
	conn.SetDeadline(time.Now().Add(handshakeTime))
	r := bufio.NewReaderSize(conn, handshakeBuffer)
	if members := m.config.Members; members != nil {
		if conn, err = members.Accept(ctx, conn, r); conn == nil {
			return err
		}
	}
	purpose, err := opening.Peek(r)
	if purpose == opening.TLS && m.config.TLS != nil {
		if conn, err = m.config.TLS.Accept(ctx, conn, r); err != nil {
			return err
		}
		purpose, err = opening.Peek(r)
	}
	switch {
	case purpose == opening.TLS:
		return fmt.Errorf("%w: it starts TLS, which is off or has already begun", link.Noise)
	case errors.Is(err, opening.ErrNoise):
		return fmt.Errorf("%w: %w", link.Noise, err)
	case err != nil:
		return err
	}
	if purpose == opening.ConnectBack {
		conn.Close()
		return nil
	}
	head, err := wire.ReadHead(r)
	if err != nil {
		return err
	}
	switch purpose {
	case opening.HTTP:
		m.gate.Leave(t)
		conn.SetDeadline(time.Time{})
		m.config.Guests.ServeUpload(ctx, conn, r, head)
		return nil
	case opening.Giv:
		return m.config.Guests.TakeGiv(conn, head.Line)
	default:
		return m.welcome(conn, r, head)
	}
}
