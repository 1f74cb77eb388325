package mesh

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/mesh/redial"
	"github.com/filbert-p2p/filbert/node/wire"
)

// A host cache lists only those who accept links, which takes knowing them without keeping one.

// Hubs returns where our neighbours listen that are no leaves: those that we dialled, and those that say so.
func (m *Mesh) Hubs() (dialled, claimed []netip.AddrPort) {
	r := &m.registry
	r.mu.Lock()
	defer r.mu.Unlock()
	for addr, p := range r.listening {
		switch {
		case p.Role == link.Leaf:
		case p.Origin == link.Accepted:
			claimed = append(claimed, addr)
		case time.Since(p.Since) >= lastingLink:
			dialled = append(dialled, addr)
		}
	}
	return dialled, claimed
}

// Knock returns nil if a host would accept a link, and makes none. If the host has had too many
// connections from us to be called now, it returns how long to wait.
func (m *Mesh) Knock(ctx context.Context, host netip.AddrPort) (wait time.Duration, err error) {
	old := m.config.Only04 || m.dialler.oldHosts.Contains(host.String())
	switch {
	case m.listensAt(host) || host == m.AddrFor(host.Addr()):
		return 0, link.Self
	case m.registry.linkTo(host) != nil:
		// A neighbour refuses a second link, and only its port is in doubt.
		err = m.call(ctx, host, func(net.Conn) error { return nil })
	case old:
		err = m.call(ctx, host, knock04)
	default:
		if err = m.call(ctx, host, m.knock06); errors.Is(err, errNot06) {
			err = m.call(ctx, host, knock04)
		}
	}
	tooSoon, _ := errors.AsType[redial.TooSoon](err)
	return tooSoon.Wait, err
}

// call makes a connection for one exchange, within what the host allows us.
func (m *Mesh) call(ctx context.Context, host netip.AddrPort, talk func(net.Conn) error) error {
	attempt := m.dialler.redials.Attempt()
	conn, err := m.Dial(ctx, host.String(), func(to netip.AddrPort) error { return attempt.Claim(time.Now(), to) })
	if err != nil {
		attempt.Settle(time.Now(), netip.AddrPort{})
		return err
	}
	attempt.Settle(time.Now(), host)
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	conn.SetDeadline(time.Now().Add(handshakeTime))
	return talk(conn)
}

// knock06 greets as the leaf that most newcomers are, and declines in the last step.
func (m *Mesh) knock06(conn net.Conn) error {
	greeting := m.ownHead(greeting06, link.AddrOf(conn.LocalAddr()).Addr(), link.AddrOf(conn.RemoteAddr()).Addr(), true)
	greeting.Fields = slices.DeleteFunc(greeting.Fields, func(f wire.Field) bool { return f.Name == "X-Ultrapeer" || f.Name == "Listen-IP" })
	greeting.Add("X-Ultrapeer", titleBool(false))
	answer, err := exchange(conn, greeting.Bytes())
	switch code, _ := answer.Status(); {
	case answer.IsWelcome04():
		return nil
	case code == 0:
		return errors.Join(errNot06, err)
	case code != 200 || !strings.HasPrefix(answer.Line, "GNUTELLA/") || roleIn(answer, link.Plain) == link.Leaf:
		return fmt.Errorf("%w: %.120q", link.Refused, answer.Line)
	}
	_, _ = conn.Write(wire.Head{Line: "GNUTELLA/0.6 503 Only a host cache, checking that you can be reached"}.Bytes()) // a courtesy
	return nil
}

func knock04(conn net.Conn) error {
	answer, err := exchange(conn, []byte(wire.Greeting04))
	if err == nil && !answer.IsWelcome04() {
		return fmt.Errorf("%w: %.120q", link.Refused, answer.Line)
	}
	return err
}

func exchange(conn io.ReadWriter, greeting []byte) (wire.Head, error) {
	if _, err := conn.Write(greeting); err != nil {
		return wire.Head{}, err
	}
	return wire.ReadHead(bufio.NewReaderSize(conn, handshakeBuffer))
}
