package mesh

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/link/secure"
	"github.com/filbert-p2p/filbert/node/internal/task"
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
func (m *Mesh) welcome(conn net.Conn, r *bufio.Reader, greeting wire.Head) error {
	version, err := greeting.Greeting()
	if err != nil {
		return fmt.Errorf("%w: %w", link.Protocol, err)
	}
	p := m.newPeer(conn, link.Accepted)
	return p.startOrRelease(r, p.welcomeIn(version, r, greeting))
}

// welcomeIn turns a panic into an error, so that the slot is given back.
func (p *Peer) welcomeIn(version wire.Dialect, r *bufio.Reader, greeting wire.Head) (err error) {
	defer p.mesh.config.Panics.Contain(task.Handshake, func(cause error) { err = cause })
	switch {
	case version == wire.V04:
		return p.welcome04()
	case p.mesh.config.Only04:
		return link.Version
	default:
		return p.welcome06(r, greeting)
	}
}

func (p *Peer) welcome04() error {
	err := p.admit()
	if errors.Is(err, link.Full) || errors.Is(err, link.WeAreLeaf) {
		// 0.4 has no way to refuse with advice, so it is let in for one ping.
		p.Visitor = true
		err = p.admit()
	}
	if err == nil {
		_, err = io.WriteString(p.Conn(), wire.Welcome04)
	}
	return err
}

func (p *Peer) welcome06(r *bufio.Reader, greeting wire.Head) error {
	m := p.mesh
	p.agree(greeting)
	if greeting.Get("Crawler") != "" {
		if p.writeHead(p.crawlerHead()) == nil {
			_, _ = wire.ReadHead(r) // closing on its last step, unread, could reset our answer
		}
		return link.Crawler
	}
	p.compressed = greeting.Lists("Accept-Encoding", "deflate")
	if err := p.admit(); err != nil {
		return p.refuse(err)
	}
	answer := m.ownHead(accept06, p.Local.Addr(), p.Remote.Addr(), p.compressed)
	if p.DeflateOut = p.compressed; p.DeflateOut {
		answer.Add("Content-Encoding", "deflate")
	}
	if p.Role == link.Ultrapeer {
		answer.Add("X-Ultrapeer-Needed", "True")
	}
	mayUpgrade := secure.Offered(greeting) && m.config.TLS.MayUpgrade(p.Conn(), false)
	if mayUpgrade {
		secure.Offer(&answer)
	}
	p.suggest(&answer)
	if err := p.writeHead(answer); err != nil {
		return err
	}
	last, err := wire.ReadHead(r)
	if err == nil {
		err = p.takeAnswer(last)
	}
	if role := roleIn(last, p.Role); err == nil && role != p.Role {
		m.registry.remove(p)
		p.Role = role
		err = p.admit()
	}
	if err == nil && mayUpgrade && secure.Confirmed(last) {
		return p.upgrade(r)
	}
	return err
}

// upgrade follows the third step, once both ends have agreed to TLS.
func (p *Peer) upgrade(r *bufio.Reader) error {
	conn, err := p.mesh.config.TLS.Upgrade(p.mesh.tasks.Life(), p.Conn(), r, p.Origin != link.Accepted, string(p.Agent))
	if err != nil {
		return err
	}
	return p.Upgrade(conn)
}

// takeAnswer reads the neighbour's verdict, in the second step or the third.
func (p *Peer) takeAnswer(h wire.Head) error {
	p.catchListed(h)
	encoding := h.Get("Content-Encoding")
	switch code, _ := h.Status(); {
	case code != 200:
		return fmt.Errorf("%w: %.120q", link.Refused, h.Line)
	case encoding != "" && (!p.compressed || !strings.EqualFold(encoding, "deflate")):
		return fmt.Errorf("%w: sends in the encoding %.20q, which we did not offer", link.Protocol, encoding)
	}
	p.DeflateIn = encoding != ""
	return nil
}

// refuse tells the neighbour why, and where else to try.
func (p *Peer) refuse(cause error) error {
	h := wire.Head{Line: "GNUTELLA/0.6 503 " + cause.Error()}
	h.Add("User-Agent", p.mesh.config.Agent)
	h.Add("X-Ultrapeer", titleBool(p.mesh.config.Hub))
	h.Add("Remote-IP", p.Remote.Addr().String())
	if p.Role == link.Ultrapeer && p.mesh.config.Hub && p.mesh.hasFreeSlot() {
		h.Add("X-Ultrapeer-Needed", "False")
	}
	p.suggest(&h)
	_ = p.writeHead(h) // the cause matters more
	return cause
}

func (p *Peer) writeHead(h wire.Head) error {
	_, err := p.Conn().Write(h.Bytes())
	return err
}

// greet shakes hands on a connection that we dialled, and starts the link.
func (m *Mesh) greet(conn net.Conn, origin link.Origin, version wire.Dialect) (*Peer, error) {
	conn.SetDeadline(time.Now().Add(handshakeTime))
	p, r := m.newPeer(conn, origin), bufio.NewReaderSize(conn, handshakeBuffer)
	return p, p.startOrRelease(r, p.greetIn(version, r))
}

// greetUnderTLS is greet for a host that is known to take TLS at connect. If it does not, there is no peer.
func (m *Mesh) greetUnderTLS(ctx context.Context, conn net.Conn, origin link.Origin) (p *Peer, err error) {
	defer m.config.Panics.Contain(task.Handshake, func(cause error) { err = cause })
	if conn, err = m.config.TLS.Connect(ctx, conn); err != nil {
		return nil, err
	}
	return m.greet(conn, origin, wire.V06)
}

func (p *Peer) greetIn(version wire.Dialect, r *bufio.Reader) (err error) {
	defer p.mesh.config.Panics.Contain(task.Handshake, func(cause error) { err = cause })
	if version == wire.V04 {
		return p.greet04(r)
	}
	return p.greet06(r)
}

func (p *Peer) greet04(r *bufio.Reader) error {
	if _, err := io.WriteString(p.Conn(), wire.Greeting04); err != nil {
		return err
	}
	answer, err := wire.ReadHead(r)
	if err != nil {
		return fmt.Errorf("no answer to our greeting: %w", err)
	}
	if !answer.IsWelcome04() {
		return fmt.Errorf("%w: %.120q", link.Refused, answer.Line)
	}
	return p.admit()
}

func (p *Peer) greet06(r *bufio.Reader) error {
	m := p.mesh
	offered := m.registry.mayCompress(m.settings.Load().MaxCompressed)
	greeting, mayUpgrade := m.ownHead(greeting06, p.Local.Addr(), p.Remote.Addr(), offered), m.config.TLS.MayUpgrade(p.Conn(), true)
	if mayUpgrade {
		greeting.Add("Upgrade", secure.Token)
	}
	var answer wire.Head
	err := p.writeHead(greeting)
	if err == nil {
		answer, err = wire.ReadHead(r)
	}
	if answer.IsWelcome04() {
		return errWelcomed04
	} else if errors.Is(err, wire.ErrOnlyTLS) || err != nil && p.Member != 0 {
		return err
	} else if code, _ := answer.Status(); code == 0 {
		return errors.Join(errNot06, err)
	}
	p.agree(answer)
	if err := m.twins.check(p); err != nil {
		return p.refuse(err)
	}
	p.compressed = offered
	if err := p.takeAnswer(answer); err != nil {
		return err
	}
	p.compressed = p.DeflateIn || offered && answer.Lists("Accept-Encoding", "deflate")
	if err := p.admit(); err != nil {
		return p.refuse(err)
	}
	last := wire.Head{Line: accept06}
	if p.DeflateOut = p.compressed && answer.Lists("Accept-Encoding", "deflate"); p.DeflateOut {
		last.Add("Content-Encoding", "deflate")
	}
	if !mayUpgrade || !secure.Offered(answer) || !secure.Confirmed(answer) {
		return p.writeHead(last)
	}
	secure.Confirm(&last)
	if err := p.writeHead(last); err != nil {
		return err
	}
	return p.upgrade(r)
}
