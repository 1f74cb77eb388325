package files

import (
	"net"
	"net/netip"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/task"
)

// transfers holds the connections that carry files, so that a ban can end them.
type transfers struct {
	mu   task.Mutex
	open map[net.Conn]netip.Addr
}

// track returns the function to call when conn is done with.
func (t *transfers) track(conn net.Conn) (forget func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.open == nil {
		t.open = map[net.Conn]netip.Addr{}
	}
	t.open[conn] = link.AddrOf(conn.RemoteAddr()).Addr()
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		delete(t.open, conn)
	}
}

// Expel ends the transfers of those who may no longer get in.
func (f *Files) Expel() {
	t := &f.transfers
	t.mu.Lock()
	defer t.mu.Unlock()
	for conn, addr := range t.open {
		if !f.config.Allows(addr) {
			conn.Close()
		}
	}
}

// trackedConn is a download's connection, which is tracked until it is closed.
type trackedConn struct {
	net.Conn
	forget func()
}

func (c trackedConn) NetConn() net.Conn { return c.Conn }

func (c trackedConn) Close() error {
	c.forget()
	return c.Conn.Close()
}

// tracked takes what came of reaching a source.
func (t *transfers) tracked(conn net.Conn, err error) (net.Conn, error) {
	if err != nil {
		return nil, err
	}
	return trackedConn{conn, t.track(conn)}, nil
}
