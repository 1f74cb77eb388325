package upload

import (
	"bytes"
	"context"
	"io"
	"net"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/link/socket"
)

// Outlet returns a writer to conn for bytes that are not ours. They take no slot, but are counted,
// paced and limited as an upload's are, and a write fails if the reader stalls.
func (s *Server) Outlet(ctx context.Context, conn net.Conn) io.Writer {
	x := &exchange{Server: s, client: &client{ctx: ctx, conn: conn}, verify: func() error { return nil }}
	s.pace(x.client)
	return &outlet{sender: sender{exchange: x, slot: new(slot)}}
}

func (s *Server) pace(c *client) {
	_, queue := s.config.Line()
	c.path, c.pacer = socket.NewPath(c.conn), flowctl.NewPacer(time.Now(), queue)
	c.pacer.OneClass = true
}

type outlet struct {
	sender sender
	piece  bytes.Reader
}

func (o *outlet) Write(piece []byte) (int, error) {
	s := &o.sender
	o.piece.Reset(piece)
	s.content, s.slot.transfer.Length = &o.piece, int64(len(piece))
	err := s.sendAll()
	return int(s.slot.sent.Swap(0)), err
}
