package node

import (
	"context"
	"net"
	"net/netip"
	"sync"
)

// transfers holds the connections that carry files, so that a ban can end them.
type transfers struct {
	mu   sync.Mutex
	open map[net.Conn]netip.Addr
}

// track returns the function to call when conn is done with.
func (t *transfers) track(conn net.Conn) (forget func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.open == nil {
		t.open = map[net.Conn]netip.Addr{}
	}
	t.open[conn] = addrOf(conn.RemoteAddr()).Addr()
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		delete(t.open, conn)
	}
}

func (t *transfers) closeUnless(allowed func(netip.Addr) bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for conn, addr := range t.open {
		if !allowed(addr) {
			conn.Close()
		}
	}
}

// trackedConn is a download's connection, which is tracked until it is closed.
type trackedConn struct {
	net.Conn
	forget func()
}

func (c trackedConn) Close() error {
	c.forget()
	return c.Conn.Close()
}

// tracked wraps a way of reaching a source.
func tracked[To any](t *transfers, reach func(context.Context, To) (net.Conn, error)) func(context.Context, To) (net.Conn, error) {
	return func(ctx context.Context, to To) (net.Conn, error) {
		conn, err := reach(ctx, to)
		if err != nil {
			return nil, err
		}
		return trackedConn{conn, t.track(conn)}, nil
	}
}
