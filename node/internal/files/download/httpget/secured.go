package httpget

import (
	"bufio"
	"context"
	"errors"
	"net"

	"github.com/filbert-p2p/filbert/node/internal/link/secure"
)

// NewSecured is NewConn, but starts TLS with a servent that is known to take it. To any other it is
// offered with the first request. tls may be nil.
func NewSecured(ctx context.Context, socket net.Conn, tls *secure.Endpoint, dialled bool) (*Conn, error) {
	c := NewConn(socket)
	switch {
	case !tls.MayUpgrade(socket, dialled):
	case dialled && tls.Expects(socket):
		conn, err := tls.Connect(ctx, socket)
		if err != nil {
			return nil, err
		}
		return NewConn(conn), nil
	default:
		// The connection may pass to another download before it is used, so the handshake ends by its closing.
		c.upgrade = func(r *bufio.Reader, agent string) (net.Conn, error) {
			return tls.Upgrade(context.WithoutCancel(ctx), socket, r, dialled, agent)
		}
	}
	return c, nil
}

// BlamesTLS reports whether the server might have answered in the clear.
func BlamesTLS(err error) bool {
	return errors.Is(err, secure.ErrFailed) || errors.Is(err, secure.ErrBusy) || errors.Is(err, ErrOfferRefused)
}
