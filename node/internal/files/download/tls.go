package download

import (
	"context"

	"github.com/filbert-p2p/filbert/node/internal/files/download/httpget"
)

// encrypt uses TLS on a new connection to a servent, if that takes it.
func (s worker) encrypt(ctx context.Context) error {
	if s.plain || s.TLS || s.Path != "" || s.conn.Gateway.IsValid() {
		return nil
	}
	conn, err := httpget.NewSecured(ctx, s.conn.Socket, s.download.options.Network.TLS, !s.conn.Pushed)
	if err != nil {
		s.hangUp()
		return err
	}
	s.conn.Conn.Conn = conn
	return nil
}

// blamesTLS reports whether the source might have answered in the clear. It is then asked so, at its
// next turn, and the failure is not held against it.
func (s worker) blamesTLS(err error) bool {
	if s.plain || !httpget.BlamesTLS(err) {
		return false
	}
	s.plain = true
	s.download.options.Log.Debug().Stringer("source", s.Source).Err(err).Msg("asking again without TLS")
	return true
}
