package httpget

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httputil"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link/secure"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Passed is the reply to another's request.
type Passed struct {
	// Reply has a Span only if the head leaves no doubt about it. Of a head that makes no sense it has only the Code.
	Reply
	Head    wire.Head
	Body    io.Reader // to be read to its end before the next request
	Length  int64     // of Body; negative if not known
	Chunked bool      // it came so, and Body has undone that
	Keep    bool      // another request may follow
}

// Pass sends a request that another has worded, and reads the head of the reply.
func (c *Conn) Pass(request wire.Head) (Passed, error) {
	if c.keep = false; c.Offers() {
		secure.Offer(&request)
	} else {
		request.Add("Connection", "Keep-Alive")
	}
	head, err := c.ask(request)
	if err != nil {
		return Passed{}, err
	}
	code, _ := head.Status()
	if code < http.StatusOK || !strings.HasPrefix(head.Line, "HTTP") {
		return Passed{}, fmt.Errorf("answered %.60q, which is not HTTP", head.Line)
	}
	p := Passed{Head: head, Length: contentLength(head), Keep: keepsAlive(head)}
	fromStart := request.Get("Range") == "" || request.Get("Range") == "bytes=0-"
	if p.Reply, err = parseReply(head, Request{Size: -1}); err != nil {
		p.Reply = Reply{Code: code}
	} else if head.Get("Content-Range") == "" && !fromStart || p.Span.Len() != p.Length {
		p.Span.End = p.Span.Start
	}
	switch body := (patientReader{c}); {
	case strings.HasPrefix(request.Line, http.MethodHead), code == http.StatusNoContent, code == http.StatusNotModified,
		p.Position > 0 && p.Length < 0 && !chunked(head): // as in Get
		p.Body, p.Length = http.NoBody, 0
	case chunked(head):
		p.Body, p.Chunked = chunks{c, httputil.NewChunkedReader(c.reader)}, true
	case p.Length < 0:
		p.Body, p.Keep = body, false
	default:
		p.Body = io.LimitReader(body, p.Length)
	}
	return p, nil
}

// chunks reads a chunked body and its trailer, and nothing beyond.
type chunks struct {
	*Conn
	joined io.Reader
}

func (c chunks) Read(p []byte) (int, error) {
	c.conn.SetReadDeadline(time.Now().Add(Timeout))
	n, err := c.joined.Read(p)
	if errors.Is(err, io.EOF) {
		if _, err := wire.ReadHead(c.reader); err != nil {
			return n, plainly(err)
		}
	}
	return n, err
}
