package node

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	greeting06 = "GNUTELLA CONNECT/0.6"
	accept06   = "GNUTELLA/0.6 200 OK"
)

// A 0.4 servent meets a 0.6 greeting by closing, or with its own welcome.
var (
	errNot06      = errors.New("does not speak 0.6")
	errWelcomed04 = fmt.Errorf("%w, and answered in 0.4", errNot06)
)

// welcome answers a greeting, and starts the link.
func (n *Node) welcome(conn net.Conn, r *bufio.Reader, greeting wire.Head) error {
	version, err := greeting.Greeting()
	if err != nil {
		return fmt.Errorf("%w: %w", closedProtocol, err)
	}
	l := n.newLink(conn, accepted)
	switch {
	case version == wire.V04:
		err = l.welcome04()
	case n.config().Protocol == wire.V04.String():
		err = closedVersion
	default:
		err = l.welcome06(r, greeting)
	}
	return l.startOrRelease(r, err)
}

func (l *link) startOrRelease(r *bufio.Reader, err error) error {
	if err == nil {
		l.node.start(l, r)
	} else {
		l.node.links.remove(l)
	}
	return err
}

func (l *link) welcome04() error {
	err := l.node.admit(l)
	if errors.Is(err, closedFull) || errors.Is(err, closedLeaf) {
		// 0.4 has no way to refuse with advice, so it is let in for one ping.
		l.visitor = true
		err = l.node.admit(l)
	}
	if err == nil {
		_, err = io.WriteString(l.socket, wire.Welcome04)
	}
	return err
}

func (l *link) welcome06(r *bufio.Reader, greeting wire.Head) error {
	n := l.node
	l.agree(greeting)
	if greeting.Get("Crawler") != "" {
		if l.writeHead(l.crawlerHead()) == nil {
			_, _ = wire.ReadHead(r) // closing on its last step, unread, could reset our answer
		}
		return closedCrawler
	}
	l.compressed = lists(greeting, "Accept-Encoding", "deflate")
	if err := n.admit(l); err != nil {
		return l.refuse(err)
	}
	answer := n.ownHead(accept06, l.local.Addr(), l.remote.Addr(), l.compressed)
	if l.deflateOut = l.compressed; l.deflateOut {
		answer.Add("Content-Encoding", "deflate")
	}
	if l.role == ultrapeerRole {
		answer.Add("X-Ultrapeer-Needed", "True")
	}
	l.suggest(&answer)
	if err := l.writeHead(answer); err != nil {
		return err
	}
	last, err := wire.ReadHead(r)
	if err == nil {
		err = l.takeAnswer(last)
	}
	if role := roleIn(last, l.role); err == nil && role != l.role {
		n.links.remove(l)
		l.role = role
		err = n.admit(l)
	}
	return err
}

// takeAnswer reads the neighbour's verdict, in the second step or the third.
func (l *link) takeAnswer(h wire.Head) error {
	l.catchListed(h)
	encoding := h.Get("Content-Encoding")
	switch code, _ := h.Status(); {
	case code != 200:
		return fmt.Errorf("%w: %.120q", closedRefused, h.Line)
	case encoding != "" && (!l.compressed || !strings.EqualFold(encoding, "deflate")):
		return fmt.Errorf("%w: sends in the encoding %.20q, which we did not offer", closedProtocol, encoding)
	}
	l.deflateIn = encoding != ""
	return nil
}

// refuse tells the neighbour why, and where else to try.
func (l *link) refuse(cause error) error {
	h := wire.Head{Line: "GNUTELLA/0.6 503 " + cause.Error()}
	h.Add("User-Agent", userAgent())
	h.Add("X-Ultrapeer", titleBool(l.node.relays()))
	h.Add("Remote-IP", l.remote.Addr().String())
	if l.role == ultrapeerRole && l.node.relays() && l.node.hasFreeSlot() {
		h.Add("X-Ultrapeer-Needed", "False")
	}
	l.suggest(&h)
	_ = l.writeHead(h) // the cause matters more
	return cause
}

func (l *link) writeHead(h wire.Head) error {
	_, err := l.socket.Write(h.Bytes())
	return err
}

// greet shakes hands on a connection that we dialled, and starts the link.
func (n *Node) greet(conn net.Conn, origin origin, version wire.Dialect) (*link, error) {
	conn.SetDeadline(time.Now().Add(handshakeTime))
	l, r := n.newLink(conn, origin), bufio.NewReaderSize(conn, handshakeBuffer)
	return l, l.startOrRelease(r, l.greetIn(version, r))
}

func (l *link) greetIn(version wire.Dialect, r *bufio.Reader) (err error) {
	defer recoverInto(&err)
	if version == wire.V04 {
		return l.greet04(r)
	}
	return l.greet06(r)
}

func (l *link) greet04(r *bufio.Reader) error {
	if _, err := io.WriteString(l.socket, wire.Greeting04); err != nil {
		return err
	}
	answer, err := wire.ReadHead(r)
	if err != nil {
		return fmt.Errorf("no answer to our greeting: %w", err)
	}
	if !answer.IsWelcome04() {
		return fmt.Errorf("%w: %.120q", closedRefused, answer.Line)
	}
	return l.node.admit(l)
}

func (l *link) greet06(r *bufio.Reader) error {
	n := l.node
	offered := n.links.mayCompress(n.config().MaxCompressed)
	var answer wire.Head
	err := l.writeHead(n.ownHead(greeting06, l.local.Addr(), l.remote.Addr(), offered))
	if err == nil {
		answer, err = wire.ReadHead(r)
	}
	if answer.IsWelcome04() {
		return errWelcomed04
	} else if code, _ := answer.Status(); code == 0 {
		return errors.Join(errNot06, err)
	}
	l.agree(answer)
	l.compressed = offered
	if err := l.takeAnswer(answer); err != nil {
		return err
	}
	l.compressed = l.deflateIn || offered && lists(answer, "Accept-Encoding", "deflate")
	if err := n.admit(l); err != nil {
		return l.refuse(err)
	}
	last := wire.Head{Line: accept06}
	if l.deflateOut = l.compressed && lists(answer, "Accept-Encoding", "deflate"); l.deflateOut {
		last.Add("Content-Encoding", "deflate")
	}
	return l.writeHead(last)
}
