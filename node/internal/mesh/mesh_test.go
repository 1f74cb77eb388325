package mesh

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/mesh/access"
	"github.com/filbert-p2p/filbert/node/wire"
	"github.com/filbert-p2p/filbert/ratelimit"
)

// above knows no hosts, and counts its guests.
type above struct {
	Guests
	Hosts
	joined chan *Peer
	left   atomic.Int32
}

func (a *above) Join(p *Peer) Guest                                            { a.joined <- p; return a }
func (a *above) Leave()                                                        { a.left.Add(1) }
func (*above) Handle(_ *link.Read, m wire.Message, _ []byte) (int, error)      { return len(m), nil }
func (*above) Probe(time.Time)                                                 {}
func (*above) Locate(wire.Pong)                                                {}
func (*above) Dialled(time.Time, netip.Addr)                                   {}
func (*above) Expel()                                                          {}
func (*above) TakeGiv(net.Conn, string) error                                  { return link.Unasked }
func (*above) Promising(int) []netip.AddrPort                                  { return nil }
func (*above) Pick(time.Time, int, func(netip.AddrPort) bool) []netip.AddrPort { return nil }

type rig struct {
	*Mesh
	t      *testing.T
	guests *above
	stop   func()
}

// start returns a hub with one slot.
func start(t *testing.T) rig {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	a := &above{joined: make(chan *Peer, 4)}
	m := New(Config{
		Self: Self{Agent: "Filbert/0", Hub: true}, MaxHandshakes: 4, Listener: listener, Access: access.Open("", zerolog.Nop()), Hosts: a, Guests: a,
		Links: link.NewGroup(link.Settings{QueueBytes: 64 << 10}, flowctl.Config{}, ratelimit.New(ratelimit.Limits{}), nil),
	}, Settings{MaxPeers: 1, MaxByRole: [link.Roles]int{-1, -1, -1}})
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { m.Run(ctx) })
	t.Cleanup(running.Wait)
	return rig{m, t, a, func() { cancel(); running.Wait() }}
}

func (r rig) say(text string) net.Conn {
	conn, err := net.Dial("tcp", r.Addr().String())
	if err != nil {
		r.t.Fatal(err)
	}
	r.t.Cleanup(func() { conn.Close() })
	_, _ = io.WriteString(conn, text)
	return conn
}

func TestFullMeshRefusesTheNewAndLetsTheOldVisit(t *testing.T) {
	r := start(t)
	r.say(wire.Greeting04)
	first := <-r.guests.joined
	if answer, _ := io.ReadAll(r.say(greeting06 + "\r\n\r\n")); !strings.HasPrefix(string(answer), "GNUTELLA/0.6 503 no free slot") {
		t.Errorf("answered %q", answer)
	}
	r.say(wire.Greeting04)
	if second := <-r.guests.joined; first.Visitor || !second.Visitor {
		t.Errorf("visitors: %v and %v", first.Visitor, second.Visitor)
	}
	if r.stop(); r.guests.left.Load() != 2 || !r.Alone() || !errors.Is(first.Wait(), link.Shutdown) {
		t.Errorf("%d guests have left, the first for %v", r.guests.left.Load(), first.Wait())
	}
}

func TestBanExpelsALinkAndShunsItsHost(t *testing.T) {
	r := start(t)
	r.say(wire.Greeting04)
	p := <-r.guests.joined
	ranges, _ := access.ParseRanges([]string{"127.0.0.1"})
	if err := r.config.Access.Ban(time.Now(), ranges[0], time.Time{}, "", false); err != nil {
		t.Fatal(err)
	}
	if r.Expel(); !errors.Is(p.Wait(), link.Banned) || !r.Shuns(p.Remote) {
		t.Errorf("closed for %v; shunned: %v", p.Wait(), r.Shuns(p.Remote))
	}
}

func TestGivThatNoGuestWantsIsClosed(t *testing.T) {
	r := start(t)
	if answer, err := io.ReadAll(r.say("GIV 1:" + wire.NewGUID().String() + "/a.txt\n\n")); err != nil || len(answer) > 0 || len(r.guests.joined) > 0 {
		t.Errorf("answered %q, %v", answer, err)
	}
}
