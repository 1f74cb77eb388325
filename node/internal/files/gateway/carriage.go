package gateway

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"net/http/httputil"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/httpget"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	idleTime = 30 * time.Second // for a whole request to arrive, or a head to be taken
	// A caller who has a place in the source's queue may be silent for up to this much longer.
	longestPoll = 10 * time.Minute

	// A piece grows from minPiece to pieceSize while it takes less than pieceTime to send.
	// Under a low rate limit a full one would take minutes, in which the source would hear nothing of us.
	minPiece, pieceSize = 4 << 10, 128 << 10
	pieceTime           = 250 * time.Millisecond
)

var sparePieces = sync.Pool{New: func() any { return new([pieceSize]byte) }}

// errEnded is for a reply after which the caller's connection is of no more use.
var errEnded = errors.New("the last reply has been sent")

// carriage is one caller's connection. Others read only source.caller, shown and sent.
type carriage struct {
	gateway *Gateway
	conn    net.Conn
	reader  *bufio.Reader
	caller  netip.AddrPort
	source  source
	outlet  io.Writer
	poll    time.Duration // that the last reply asked the caller to wait
	counted wire.SHA1     // the cached file whose use has been counted

	shown atomic.Pointer[Transfer]
	sent  atomic.Int64
}

func (c *carriage) next(wait time.Duration) (wire.Head, error) {
	c.conn.SetReadDeadline(time.Now().Add(wait))
	return wire.ReadHead(c.reader)
}

func (c *carriage) write(head wire.Head) error {
	c.conn.SetWriteDeadline(time.Now().Add(idleTime))
	_, err := c.conn.Write(head.Bytes())
	return err
}

func (c *carriage) carryAll(ctx context.Context) {
	c.outlet = c.gateway.config.Outlet(ctx, c.conn)
	for {
		head, err := c.next(idleTime + c.poll)
		if err != nil {
			return
		}
		r, ok := parseRequest(head)
		if !ok {
			_ = c.write(wire.Head{Line: "HTTP/1.1 400 A gateway carries only HTTP/1.1 requests for files", Fields: []wire.Field{
				{Name: "Content-Length", Value: "0"}, {Name: "Connection", Value: "close"},
			}}) // it is closed either way
			return
		}
		if err := c.carry(ctx, r); err != nil {
			c.gateway.config.Log.Debug().Stringer("addr", c.caller).Stringer("servent", c.source.servent).Err(err).Msg("carrying ended")
			return
		}
	}
}

// carry answers one request.
func (c *carriage) carry(ctx context.Context, r request) error {
	if done, err := c.answerFromCache(ctx, r); done {
		return err
	}
	reply, err := c.ask(ctx, r)
	if err != nil {
		return err
	}
	return c.pass(r, reply)
}

// ask tells the caller if the source has gone.
func (c *carriage) ask(ctx context.Context, r request) (httpget.Passed, error) {
	reply, err := c.source.ask(ctx, r)
	if err != nil {
		outcome := noAnswer
		if errors.Is(err, ErrBusy) {
			outcome = busy
		}
		_ = c.write(outcome.reply(c.gateway.config.Agent)) // it is closed either way
	}
	return reply, err
}

// pass sends the source's reply on, and leaves a copy of a file's bytes with the cache.
func (c *carriage) pass(r request, reply httpget.Passed) error {
	body := reply.Body
	if store := c.gateway.config.Cache; store != nil && r.wantsFile() && !reply.Span.Empty() && !reply.SHA1.IsZero() {
		body = io.TeeReader(body, store.Filler(reply.SHA1, reply.Size, reply.Span.Start, c.source.holder()))
	}
	c.show(r, reply, reply.Length, false)
	err := c.send(r, reply, body, &c.gateway.fromSource)
	c.source.finish(reply)
	return err
}

func (c *carriage) show(r request, reply httpget.Passed, length int64, cached bool) {
	if c.sent.Store(0); r.wantsFile() && reply.OK() && length > 0 {
		c.shown.Store(&Transfer{
			To: c.caller, From: c.source.addr, Agent: cut(r.get("User-Agent")), Name: r.name(reply), Length: length, Since: time.Now(), Cached: cached,
		})
	} else {
		c.shown.Store(nil)
	}
}

// send writes the reply's head, and then body, which must be as long as the reply says.
func (c *carriage) send(r request, reply httpget.Passed, body io.Reader, counter *atomic.Uint64) error {
	// A place in a queue lasts as long as the connection, so the caller must see that end.
	goesOn := !r.last && (reply.Length >= 0 || reply.Chunked) && (reply.Keep || !reply.Busy)
	if c.poll = 0; reply.Position > 0 {
		c.poll = min(reply.RetryAfter, longestPoll)
	}
	if err := c.write(passedHead(reply, c.source.addr.Addr(), c.caller.Addr(), goesOn)); err != nil {
		return err
	}
	out := c.outlet
	if reply.Chunked {
		out = httputil.NewChunkedWriter(out)
	}
	sent, err := c.copy(out, body, counter)
	if err == nil && reply.Chunked {
		_, err = io.WriteString(c.outlet, "0\r\n\r\n")
	}
	switch {
	case err != nil:
		return err
	case sent < reply.Length:
		return io.ErrUnexpectedEOF
	case !goesOn:
		return errEnded
	}
	return nil
}

// copy holds one piece at a time, so a slow caller slows the source.
func (c *carriage) copy(out io.Writer, body io.Reader, counter *atomic.Uint64) (sent int64, err error) {
	piece, _ := sparePieces.Get().(*[pieceSize]byte)
	defer sparePieces.Put(piece)
	for size := minPiece; ; {
		n, readErr := body.Read(piece[:size])
		began := time.Now()
		n, err := out.Write(piece[:n])
		sent += int64(n)
		c.sent.Store(sent)
		counter.Add(uint64(n))
		switch {
		case err != nil, errors.Is(readErr, io.EOF):
			return sent, err
		case readErr != nil:
			return sent, readErr
		case time.Since(began) < pieceTime:
			size = min(2*size, pieceSize)
		default:
			size = max(size/2, minPiece)
		}
	}
}
