package upload

import (
	"io"
	"sync"

	"github.com/filbert-p2p/filbert/node/internal/link/secure"
	"github.com/filbert-p2p/filbert/node/wire"
)

// sealedPiece is how much of a file is encrypted ahead of the socket.
const sealedPiece = 64 << 10

var sparePieces = sync.Pool{New: func() any { return new([sealedPiece]byte) }}

// upgrade switches to TLS if the request asks for that, as in RFC 2817. It reports whether the
// request can still be answered.
func (x *exchange) upgrade() bool {
	c, r := x.client, x.request
	if !r.modern || r.hasBody() || !secure.Offered(r.Head) || !secure.Confirmed(r.Head) || !x.config.TLS.MayUpgrade(c.conn, c.pushed) {
		return true
	}
	switching := wire.Head{Line: "HTTP/1.1 101 Switching Protocols"}
	x.introduce(&switching)
	if secure.Offer(&switching, "HTTP/1.1"); !c.write(switching.Bytes()) {
		return false
	}
	conn, err := x.config.TLS.Upgrade(c.ctx, c.conn, c.reader, c.pushed, r.Get("User-Agent"))
	if err != nil {
		x.config.Log.Debug().Stringer("addr", c.addr).Err(err).Msg("upload ended")
		return false
	}
	c.conn = conn
	return true
}

// introduce adds what each reply says of us.
func (x *exchange) introduce(reply *wire.Head) {
	reply.Add("Server", x.config.Agent)
	if x.config.TLS != nil && x.request.modern {
		reply.Add("X-Features", "GGEP/0.5, "+secure.Token) // gtk-gnutella 1.2.3 misreads the first of these
	}
	x.announceStack(reply)
}

// copyEncrypted returns the bytes of the file that have gone out whole, and those that the socket
// took. A piece that is interrupted stays encrypted, and the next call goes on with it.
func (s *sender) copyEncrypted(conn *secure.Conn, limit int64) (sent, onSocket int64, err error) {
	for sent < limit {
		if s.sealed == 0 {
			if err := s.seal(conn, min(limit-sent, sealedPiece)); err != nil {
				return sent, onSocket, err
			}
		}
		n, err := conn.Flush()
		if onSocket += int64(n); err != nil {
			return sent, onSocket, err
		}
		sent, s.sealed = sent+s.sealed, 0
	}
	return sent, onSocket, nil
}

func (s *sender) seal(conn *secure.Conn, size int64) error {
	piece := sparePieces.Get().(*[sealedPiece]byte)
	defer sparePieces.Put(piece)
	if _, err := io.ReadFull(s.content, piece[:size]); err != nil {
		return err
	}
	s.sealed = size
	return conn.Seal(piece[:size])
}
