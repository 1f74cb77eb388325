package gateway

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link/secure"
	"github.com/filbert-p2p/filbert/node/wire"
)

const askTime = SummonTime + 2*time.Second

// Client is the downloader's side.
type Client struct {
	Agent string
	TLS   *secure.Endpoint // nil if it is off
	Dial  func(ctx context.Context, addr string) (net.Conn, error)
}

// Ask returns a connection to the gateway at addr, on which requests go to the servent.
func (c Client) Ask(ctx context.Context, addr string, servent wire.GUID, index uint32) (net.Conn, error) {
	request := formatOpening(addr, c.Agent, servent, index)
	conn, err := c.ask(ctx, addr, request)
	if errors.Is(err, secure.ErrFailed) && c.TLS != nil { // which has noted that, and goes without
		return c.ask(ctx, addr, request)
	}
	return conn, err
}

func (c Client) ask(ctx context.Context, addr string, request wire.Head) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, askTime)
	defer cancel()
	socket, err := c.Dial(ctx, addr)
	if err != nil {
		return nil, err
	}
	unwatch := context.AfterFunc(ctx, func() { socket.Close() })
	conn, err := c.open(ctx, socket, request)
	if !unwatch() {
		err = errors.New("no reply in time")
	}
	if err != nil {
		socket.Close()
		return nil, err
	}
	return conn, nil
}

func (c Client) open(ctx context.Context, conn net.Conn, request wire.Head) (_ net.Conn, err error) {
	if c.TLS.Expects(conn) {
		if conn, err = c.TLS.Connect(ctx, conn); err != nil {
			return nil, err
		}
		conn.SetDeadline(time.Time{})
	}
	if _, err := conn.Write(request.Bytes()); err != nil {
		return nil, err
	}
	reply, err := wire.ReadHead(bufio.NewReader(conn)) // nothing follows it until we ask
	if err != nil {
		return nil, fmt.Errorf("no reply: %w", err)
	}
	switch code, reason := reply.Status(); code {
	case http.StatusOK:
		return conn, nil
	case outcomes[busy].status:
		return nil, ErrBusy
	case outcomes[noRoute].status:
		return nil, ErrNoRoute
	default:
		return nil, fmt.Errorf("answered %d %.80s", code, wire.Text(reason).Printable())
	}
}
