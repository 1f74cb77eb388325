package node

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// welcome answers a greeting, and starts the link.
func (n *Node) welcome(conn net.Conn, r *bufio.Reader, greeting wire.Head) error {
	if dialect, err := greeting.Greeting(); err != nil || dialect != wire.V04 {
		return fmt.Errorf("%w: greeted with %.40q", closedProtocol, greeting.Line)
	}
	l := n.newLink(conn, accepted)
	err := n.admit(l)
	if errors.Is(err, closedFull) {
		// 0.4 has no way to refuse with advice, so it is let in for one ping.
		l.visitor = true
		err = n.admit(l)
	}
	if err != nil {
		return err
	}
	if _, err := io.WriteString(conn, wire.Welcome04); err != nil {
		n.links.remove(l)
		return err
	}
	n.start(l, r)
	return nil
}

// greet shakes hands on a connection that we dialled, and starts the link.
func (n *Node) greet(conn net.Conn, origin origin) (*link, error) {
	conn.SetDeadline(time.Now().Add(handshakeTime))
	if _, err := io.WriteString(conn, wire.Greeting04); err != nil {
		return nil, err
	}
	r := bufio.NewReaderSize(conn, handshakeBuffer)
	answer, err := wire.ReadHead(r)
	if err != nil {
		return nil, fmt.Errorf("no answer to our greeting: %w", err)
	}
	if !answer.IsWelcome04() {
		return nil, fmt.Errorf("%w: answered %.80q", closedProtocol, answer.Line)
	}
	l := n.newLink(conn, origin)
	if err := n.admit(l); err != nil {
		return nil, err
	}
	n.start(l, r)
	return l, nil
}
