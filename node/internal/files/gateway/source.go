package gateway

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/httpget"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/wire"
)

// SummonTime is how long a servent has to answer a gateway's push.
const SummonTime = 8 * time.Second

// source is the servent that one caller has named, and our connection from it.
type source struct {
	gateway *Gateway
	caller  netip.Prefix
	servent wire.GUID
	index   uint32

	addr    netip.AddrPort // that it last dialled from
	socket  net.Conn       // nil while there is no connection
	conn    *httpget.Conn
	unwatch func() bool
	used    bool // the connection has had a request
	plain   bool // TLS, or the offer of it, has done no good

	knowsHashes bool
}

func (s *source) connect(ctx context.Context) error {
	g := s.gateway
	if now := time.Now(); !g.callers.Allow(now, s.caller) || !g.servents.Allow(now, s.servent) {
		return ErrBusy
	}
	waiting, cancel := context.WithTimeout(ctx, SummonTime)
	defer cancel()
	socket, err := g.config.Summon(waiting, s.servent, s.index)
	if err != nil {
		return err
	}
	s.socket, s.addr, s.used = socket, link.AddrOf(socket.RemoteAddr()), false
	s.unwatch = context.AfterFunc(ctx, func() { socket.Close() })
	if s.plain {
		s.conn = httpget.NewConn(socket)
		return nil
	}
	s.conn, err = httpget.NewSecured(ctx, socket, g.config.TLS, false)
	return err
}

// ask has the servent dial again if it has hung up, as it may between two requests.
func (s *source) ask(ctx context.Context, r request) (httpget.Passed, error) {
	for {
		if s.socket == nil {
			if err := s.connect(ctx); err != nil {
				return httpget.Passed{}, err
			}
		}
		reused, asked := s.used, time.Now()
		s.used = true
		reply, err := s.conn.Pass(r.head())
		if err == nil {
			// gtk-gnutella names the hash only in its first reply, and goes on heeding that of a request.
			if s.knowsHashes = s.knowsHashes || !reply.SHA1.IsZero(); s.knowsHashes {
				reply.SHA1 = cmp.Or(reply.SHA1, r.hash())
			}
			return reply, nil
		}
		switch s.hangUp(); {
		case ctx.Err() != nil:
			return reply, err
		case httpget.BlamesTLS(err) && !s.plain:
			s.plain = true
		case !reused || time.Since(asked) >= httpget.Timeout:
			return reply, err
		}
	}
}

// finish follows a reply that has been read whole.
func (s *source) finish(reply httpget.Passed) {
	if !reply.Keep {
		s.hangUp()
	}
}

func (s *source) hangUp() {
	if s.socket != nil {
		s.unwatch()
		s.socket.Close()
		s.socket = nil
	}
}
