package download

import (
	"bufio"
	"context"
	"errors"
	"net"

	"github.com/filbert-p2p/filbert/node/internal/files/download/httpget"
	"github.com/filbert-p2p/filbert/node/internal/link/secure"
)

// encrypt starts TLS on a new connection to a servent that is known to take it. To any other it
// is offered with the first request.
func (s worker) encrypt(ctx context.Context) error {
	tls, c := s.download.options.Network.TLS, s.conn
	switch dialled := !c.Pushed; {
	case s.plain || s.TLS || s.Path != "" || !tls.MayUpgrade(c.Socket, dialled):
	case dialled && tls.Expects(c.Socket):
		conn, err := tls.Connect(ctx, c.Socket)
		if err != nil {
			s.hangUp()
			return err
		}
		c.Conn.Conn = httpget.NewConn(conn)
	default:
		// The connection may pass to another download before it is used, so the handshake ends by its closing.
		c.Offer(func(r *bufio.Reader, agent string) (net.Conn, error) {
			return tls.Upgrade(context.WithoutCancel(ctx), c.Socket, r, dialled, agent)
		})
	}
	return nil
}

// blamesTLS reports whether the source might have answered in the clear. It is then asked so, at its
// next turn, and the failure is not held against it.
func (s worker) blamesTLS(err error) bool {
	if s.plain || !errors.Is(err, secure.ErrFailed) && !errors.Is(err, secure.ErrBusy) && !errors.Is(err, httpget.ErrOfferRefused) {
		return false
	}
	s.plain = true
	s.download.options.Log.Debug().Stringer("source", s.Source).Err(err).Msg("asking again without TLS")
	return true
}
