package members

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"time"
	"weak"

	"github.com/filbert-p2p/filbert/node/internal/link/secure"
	"github.com/filbert-p2p/filbert/node/internal/link/socket"
	"github.com/filbert-p2p/filbert/node/internal/members/charter"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// A fatal handshake_failure, by which a caller that speaks in the clear can tell that we do not.
	alert      = "\x15\x03\x03\x00\x02\x02\x28"
	lingerTime = time.Second
)

var (
	errForeign = secure.Verdict{Text: "it is no member of our private network: it belongs to another, or to none"}
	errRemoved = secure.Verdict{Text: "it has been removed from our private network"}
	errClear   = secure.Verdict{Text: "it speaks in the clear, and this is a private network"}
	errWeAre   = secure.Verdict{Text: "it says that we have been removed from the private network; ask the founder for a new invitation"}
)

// mutual has both ends show a certificate, which verify alone judges: there is no chain, name or date to check.
func mutual(own tls.Certificate, verify func(tls.ConnectionState) error) *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS13, Certificates: []tls.Certificate{own}, ClientAuth: tls.RequireAnyClientCert,
		InsecureSkipVerify: true, VerifyConnection: verify, SessionTicketsDisabled: true, DynamicRecordSizingDisabled: true,
	}
}

func (m *Members) tlsConfig(own tls.Certificate) *tls.Config {
	config := mutual(own, func(state tls.ConnectionState) error {
		switch holder, err := charter.Check(m.network, state.PeerCertificates[0]); {
		case err != nil:
			return errForeign
		case !m.roster.Load().Admits(holder):
			return errRemoved
		default:
			return nil
		}
	})
	if m.number == charter.Founder {
		forNewcomers := mutual(own, nil)
		forNewcomers.NextProtos = []string{joinProtocol}
		config.GetConfigForClient = func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
			if slices.Contains(hello.SupportedProtos, joinProtocol) {
				return forNewcomers, nil
			}
			return nil, nil
		}
	}
	return config
}

// explainAlert reads an alert that follows the handshake. The other end has then shown that it is of
// our network, so it can have only one thing against our certificate.
func (m *Members) explainAlert(err error) error {
	if remote, ok := errors.AsType[*net.OpError](err); ok && remote.Op == "remote error" && strings.HasSuffix(remote.Err.Error(), "bad certificate") {
		m.refused.Store(true)
		return errWeAre
	}
	return nil
}

// Connect returns a connection that we have dialled, once a member is at its other end.
func (m *Members) Connect(ctx context.Context, beneath net.Conn) (net.Conn, error) {
	conn, err := m.endpoint.Connect(ctx, beneath)
	if err != nil {
		return nil, err
	}
	conn.SetDeadline(time.Time{})
	return m.enter(conn)
}

// Accept is Connect for a caller, whose first bytes r holds, and after which r reads what is decrypted.
// It returns nil for a newcomer, whom it has answered.
func (m *Members) Accept(ctx context.Context, beneath net.Conn, r *bufio.Reader) (net.Conn, error) {
	if first, err := r.Peek(1); err != nil {
		return nil, err
	} else if first[0] != 0x16 {
		_, _ = io.WriteString(beneath, alert) // a courtesy
		linger(beneath)
		return nil, errClear
	}
	conn, err := m.endpoint.Accept(ctx, beneath, r)
	switch {
	case err != nil:
		if errors.Is(err, errRemoved) {
			linger(beneath)
		}
		return nil, err
	case conn.State().NegotiatedProtocol == joinProtocol:
		defer conn.Close()
		return nil, m.admit(conn)
	default:
		return m.enter(conn)
	}
}

// linger takes in what the caller has sent meanwhile. Closing with that unread could wipe out our alert.
func linger(conn net.Conn) {
	if half, ok := conn.(interface{ CloseWrite() error }); ok && half.CloseWrite() == nil {
		conn.SetReadDeadline(time.Now().Add(lingerTime))
		_, _ = io.CopyN(io.Discard, conn, wire.MaxHead)
	}
}

// enter checks the certificate itself, so that no handshake of another kind can lead here.
func (m *Members) enter(conn *secure.Conn) (net.Conn, error) {
	holder, err := charter.Check(m.network, conn.State().PeerCertificates[0])
	if err != nil {
		return nil, errForeign
	}
	// In this order, a removal either finds the connection or is seen here.
	if m.conns.add(conn, holder); !m.roster.Load().Admits(holder) {
		return nil, errRemoved
	}
	m.seen.note(holder.Number, time.Now())
	return conn, nil
}

// Of returns the number of the member at the other end of a connection that Connect or Accept returned.
func (m *Members) Of(conn net.Conn) uint32 { return uint32(holderOf(conn).Number) }

// ServentOn returns that member's servent id.
func (m *Members) ServentOn(conn net.Conn) wire.GUID { return charter.Servent(holderOf(conn).Key) }

func holderOf(conn net.Conn) charter.Member {
	encrypted, _ := socket.Find[*secure.Conn](conn)
	return charter.Holder(encrypted.State().PeerCertificates[0])
}

// conns is every connection with a member, whoever has it now. It holds them weakly, so that their
// owners need not tell of their ends.
type conns struct {
	mu      task.Mutex
	all     []memberConn
	sweepAt int
}

type memberConn struct {
	conn   weak.Pointer[secure.Conn]
	holder charter.Member
}

func (c *conns) add(conn *secure.Conn, holder charter.Member) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.all = append(c.all, memberConn{weak.Make(conn), holder}); len(c.all) > c.sweepAt {
		c.all = slices.DeleteFunc(c.all, func(one memberConn) bool { return one.conn.Value() == nil })
		c.sweepAt = 2*len(c.all) + 64
	}
}

// expel closes the sockets of those whom the roster does not admit.
func (c *conns) expel(roster *charter.Roster) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, one := range c.all {
		if conn := one.conn.Value(); conn != nil && !roster.Admits(one.holder) {
			conn.NetConn().Close()
		}
	}
}
