// Package client is a neighbour with no mind of its own: it links to a node, and sends and reads
// what it is told to.
package client

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"iter"
	"net"
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

const handshakeTime = 10 * time.Second

// Link closes when its context ends.
type Link struct {
	net.Conn
	release func() bool
}

// Dial makes a 0.4 link.
func Dial(ctx context.Context, dialer net.Dialer, addr netip.AddrPort) (*Link, error) {
	return dial(ctx, dialer, addr, func(conn net.Conn) (err error) {
		answer := make([]byte, len(wire.Welcome04))
		if _, err = io.WriteString(conn, wire.Greeting04); err == nil {
			_, err = io.ReadFull(conn, answer)
		}
		if err == nil && string(answer) != wire.Welcome04 {
			err = fmt.Errorf("answered %q", answer)
		}
		return err
	})
}

func dial(ctx context.Context, dialer net.Dialer, addr netip.AddrPort, shakeHands func(net.Conn) error) (*Link, error) {
	conn, err := dialer.DialContext(ctx, "tcp", addr.String())
	if err != nil {
		return nil, err
	}
	l := &Link{conn, context.AfterFunc(ctx, func() { conn.Close() })}
	conn.SetDeadline(time.Now().Add(handshakeTime))
	if err := shakeHands(conn); err != nil {
		l.Close()
		return nil, fmt.Errorf("handshake with %v: %w", addr, err)
	}
	conn.SetDeadline(time.Time{})
	return l, nil
}

// Close hangs up.
func (l *Link) Close() error {
	l.release()
	return l.Conn.Close()
}

// Send writes one message. It is safe for concurrent use.
func (l *Link) Send(header wire.Header, payload []byte) error {
	_, err := l.Write(header.Append(nil, payload))
	return err
}

// Messages yields what r holds until it fails or ends. Each is valid until the next.
func Messages(r io.Reader) iter.Seq[wire.Message] {
	return func(yield func(wire.Message) bool) {
		scanner := bufio.NewScanner(r)
		scanner.Buffer(make([]byte, 16<<10), wire.HeaderSize+wire.MaxPayload)
		scanner.Split(func(data []byte, _ bool) (int, []byte, error) {
			m, err := wire.Next(data)
			return len(m), m, err
		})
		for scanner.Scan() {
			if !yield(scanner.Bytes()) {
				return
			}
		}
	}
}
