package httpget

import (
	"errors"
	"io"
	"math"
	"net/http/httputil"

	"github.com/filbert-p2p/filbert/node/internal/link/secure"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Open asks for something that is not a file, and returns the reply. Its body may end with the
// connection, so no request can follow.
func (c *Conn) Open(request wire.Head) (head wire.Head, body io.Reader, err error) {
	if c.keep = false; c.Offers() {
		secure.Offer(&request)
	}
	if head, err = c.ask(request); err != nil {
		return head, nil, err
	}
	length := contentLength(head)
	c.body = io.LimitedReader{R: c.reader, N: length}
	if chunked(head) {
		c.body.R = httputil.NewChunkedReader(c.reader)
	}
	if length < 0 {
		c.body.N = math.MaxInt64
		return head, openEnded{c}, nil
	}
	return head, c, nil
}

// openEnded is a body of no stated length.
type openEnded struct{ *Conn }

func (o openEnded) Read(p []byte) (int, error) {
	n, err := o.read(p)
	if errors.Is(err, io.EOF) {
		return n, err
	}
	return n, plainly(err)
}
