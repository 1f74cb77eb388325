package httpget

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httputil"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/thex"
	"github.com/filbert-p2p/filbert/node/wire"
)

const treeTimeout = 2 * time.Minute

// readTree reads all of the reply to a request for a tree, whatever its status.
func (c *Conn) readTree(head wire.Head) (Reply, error) {
	code, _ := head.Status()
	length, body := contentLength(head), io.Reader(c.reader)
	switch {
	case chunked(head):
		body = httputil.NewChunkedReader(c.reader)
	case length >= 0:
		body = io.LimitReader(body, length)
	case code != http.StatusOK:
		return Reply{Code: code}, nil
	}
	c.conn.SetReadDeadline(time.Now().Add(treeTimeout))
	message, err := io.ReadAll(io.LimitReader(body, thex.MaxSize+1))
	if len(message) > thex.MaxSize {
		return Reply{}, fmt.Errorf("sent a tree of more than %d bytes", thex.MaxSize)
	}
	if err == nil && chunked(head) {
		_, err = wire.ReadHead(c.reader) // the trailer
	}
	if err != nil {
		return Reply{}, plainly(err)
	}
	c.body.N, c.keep = 0, keepsAlive(head) && (chunked(head) || int64(len(message)) == length)
	return Reply{Code: code, Message: message}, nil
}
