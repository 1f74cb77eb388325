package crawl

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxNeighbours = 1000    // from one host
	maxRead       = 4 << 20 // on one connection, where queries may arrive among the pongs
	maxText       = 120     // characters
)

// The answers after which 0.4 is worth a try.
var (
	errNoHandshake = errors.New("no 0.6 handshake")
	errWelcomed04  = fmt.Errorf("%w: answered as 0.4", errNoHandshake)
)

type visitor struct {
	config Config
	host   Host
	named  map[netip.AddrPort]bool

	conn     net.Conn
	in       *bufio.Reader
	deadline time.Time
}

// visit asks by crawler handshake, and failing that by crawler ping.
func visit(ctx context.Context, config Config, addr netip.AddrPort) Host {
	v := &visitor{config: config, host: Host{Addr: addr}, named: map[netip.AddrPort]bool{}}
	err := v.connect(ctx, v.ask06)
	if errors.Is(err, errWelcomed04) {
		// gtk-gnutella 0.13 takes one link from an address, and for some seconds counts one that has closed.
		select {
		case <-time.After(config.Pause):
		case <-ctx.Done():
		}
	}
	if errors.Is(err, errNoHandshake) {
		if oldErr := v.connect(ctx, v.ask04); oldErr != nil {
			err = fmt.Errorf("%w; as 0.4: %w", err, oldErr)
		} else {
			err = nil
		}
	}
	if err != nil {
		v.host.Error = err.Error()
	}
	slices.SortFunc(v.host.Peers, netip.AddrPort.Compare)
	slices.SortFunc(v.host.Leaves, netip.AddrPort.Compare)
	return v.host
}

func (v *visitor) connect(ctx context.Context, ask func() error) error {
	v.deadline = time.Now().Add(v.config.Timeout)
	conn, err := (&net.Dialer{Deadline: v.deadline}).DialContext(ctx, "tcp", v.host.Addr.String())
	if err != nil {
		return plain(err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	conn.SetDeadline(v.deadline)
	v.conn, v.in = conn, bufio.NewReader(io.LimitReader(conn, maxRead))
	return ask()
}

func (v *visitor) greet(greeting []byte) (wire.Head, error) {
	if _, err := v.conn.Write(greeting); err != nil {
		return wire.Head{}, plain(err)
	}
	answer, err := wire.ReadHead(v.in)
	return answer, plain(err)
}

func (v *visitor) ask06() error {
	greeting := wire.Head{Line: "GNUTELLA CONNECT/0.6"}
	greeting.Add("User-Agent", v.config.UserAgent)
	greeting.Add("X-Ultrapeer", "False")
	greeting.Add("Crawler", "0.1")
	greeting.AddStack(wire.DualStack)
	answer, err := v.greet(greeting.Bytes())
	if err != nil {
		return fmt.Errorf("%w: %w", errNoHandshake, err)
	}
	if answer.IsWelcome04() {
		return errWelcomed04
	}
	code, _ := answer.Status()
	if code == 0 || !strings.HasPrefix(answer.Line, "GNUTELLA/") {
		return fmt.Errorf("%w: %w", errNoHandshake, refusal(answer))
	}
	v.host.UserAgent = shown(answer.Get("User-Agent"))
	switch strings.ToLower(answer.Get("X-Ultrapeer")) {
	case "true":
		v.host.Role = "ultrapeer"
	case "false":
		v.host.Role = "leaf"
	}
	if code == 200 {
		// A host that has told a crawler its neighbours may have hung up, and a ping would show the failure.
		_, _ = v.conn.Write(wire.Head{Line: "GNUTELLA/0.6 200 OK"}.Bytes())
	}
	switch {
	case slices.ContainsFunc(answer.Fields, listsNeighbours):
		v.host.Via = "handshake"
		v.noteAll(&v.host.Leaves, answer.List("Leaves"))
		v.noteAll(&v.host.Peers, answer.List("Peers"))
		return nil
	case code == 200:
		return v.ping()
	default:
		return fmt.Errorf("%w: %w", errNoHandshake, refusal(answer))
	}
}

func listsNeighbours(f wire.Field) bool {
	return strings.EqualFold(f.Name, "Peers") || strings.EqualFold(f.Name, "Leaves")
}

func (v *visitor) ask04() error {
	answer, err := v.greet([]byte(wire.Greeting04))
	if err != nil {
		return err
	}
	if !answer.IsWelcome04() {
		return refusal(answer)
	}
	return v.ping()
}

func (v *visitor) noteAll(into *[]netip.AddrPort, items []string) {
	for _, item := range items {
		if addr, err := netip.ParseAddrPort(item); err == nil {
			v.note(into, addr)
		}
	}
}

// note reports whether addr is new and may be believed from this host.
func (v *visitor) note(into *[]netip.AddrPort, addr netip.AddrPort) bool {
	addr = netip.AddrPortFrom(addr.Addr().Unmap().WithZone(""), addr.Port())
	if addr == v.host.Addr || v.named[addr] || len(v.named) >= maxNeighbours || !wire.ScopeOf(v.host.Addr.Addr()).Admits(addr) {
		return false
	}
	v.named[addr] = true
	*into = append(*into, addr)
	return true
}

func refusal(answer wire.Head) error { return fmt.Errorf(`answered "%s"`, shown(answer.Line)) }

func shown(text string) string {
	return wire.Text(fmt.Sprintf("%.*s", maxText, wire.Text(text))).Printable()
}

// plain strips a network error of its addresses and system call.
func plain(err error) error {
	if netErr, ok := errors.AsType[net.Error](err); ok && netErr.Timeout() {
		return errors.New("timed out")
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("hung up")
	}
	if callErr, ok := errors.AsType[*os.SyscallError](err); ok {
		return callErr.Err
	}
	return err
}
