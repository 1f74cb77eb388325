package discovery

import (
	"context"
	"io"
	"net"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/discovery/hosts"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/udp"
	"github.com/filbert-p2p/filbert/node/wire"
	"github.com/filbert-p2p/filbert/pongcache"
	"github.com/filbert-p2p/filbert/ratelimit"
)

var (
	ownAddr     = netip.MustParseAddrPort("127.0.0.1:6346")
	goodHost    = netip.MustParseAddrPort("127.0.0.2:6346")
	shunnedHost = netip.MustParseAddrPort("127.0.0.3:6346")
	ownGreeting = wire.GUID{0xee}
)

// rig is a Discovery with one link, and plays the mesh to it.
type rig struct {
	Dialler
	peer   *Peer
	far    net.Conn
	caught []netip.AddrPort
}

func (*rig) Shuns(host netip.AddrPort) bool                { return host == shunnedHost }
func (*rig) Offer() (wire.Pong, bool)                      { return wire.Pong{Addr: ownAddr}, true }
func (*rig) Pinging(time.Time, wire.Header)                {}
func (*rig) IsOwnGreeting(ping wire.Header) bool           { return ping.GUID == ownGreeting }
func (*rig) Ponged(time.Time, wire.Header, wire.Pong) bool { return false }
func (r *rig) Catch(_ time.Time, host netip.AddrPort)      { r.caught = append(r.caught, host) }

func (r *rig) Handle(read *link.Read, m wire.Message, _ []byte) (taken int, err error) {
	if m.Type() == wire.TypePing {
		_, err = r.peer.Ping(read, m)
	} else {
		r.peer.Pong(read, m)
	}
	return len(m), err
}

func inBothSchemes(t *testing.T, play func(t *testing.T, r *rig)) {
	for _, broadcast := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			near, far := net.Pipe()
			defer far.Close()
			r, scheme := &rig{far: far}, pongcache.Config{Period: 3 * time.Second, Pongs: 10, MaxTTL: 5}
			d := New(time.Now(), Config{
				Hub: true, Broadcast: broadcast, Scheme: scheme, Hosts: hosts.New(), Dialler: r, Port: udp.New(udp.Config{}),
				Shared: func() (int, int64) { return 3, 2049 },
			})
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			go d.Run(ctx)
			queue := flowctl.Config{Allowance: scheme.Burst(), Period: scheme.Period}
			l := link.NewGroup(link.Settings{QueueBytes: 64 << 10}, queue, ratelimit.New(ratelimit.Limits{}), nil).New(near)
			l.ID, l.Scope = 1, wire.ScopeOf(ownAddr.Addr())
			l.Start(time.Now())
			r.peer = d.Join(l, r)
			go func() { l.Read(nil, r); r.peer.Leave(); l.Finish() }()
			play(t, r)
		})
	}
}

func (r *rig) send(guid wire.GUID, t wire.Type, payload []byte) {
	_, _ = r.far.Write(wire.Header{GUID: guid, Type: t, TTL: 1}.Append(nil, payload))
	synctest.Wait()
}

func TestPingIsAnsweredWithOurAddressAndLibrary(t *testing.T) {
	inBothSchemes(t, func(t *testing.T, r *rig) {
		r.send(wire.GUID{1}, wire.TypePing, nil)
		r.far.SetReadDeadline(time.Now().Add(time.Second))
		sent, _ := io.ReadAll(r.far)
		var pongs []wire.Pong
		for m := range wire.Messages(sent) {
			if pong, err := wire.ParsePong(m.Payload()); err == nil && m.GUID() == (wire.GUID{1}) {
				pongs = append(pongs, pong)
			}
		}
		if len(pongs) != 1 || pongs[0].Addr != ownAddr || pongs[0].Files != 3 || pongs[0].Kilobytes != 3 {
			t.Errorf("got %+v", pongs)
		}
	})
}

func TestHostsInPongsAreCaughtUnlessShunned(t *testing.T) {
	inBothSchemes(t, func(t *testing.T, r *rig) {
		for _, host := range []netip.AddrPort{shunnedHost, goodHost} {
			r.send(wire.GUID{1}, wire.TypePong, wire.Pong{Addr: host}.Append(nil))
		}
		if !slices.Equal(r.caught, []netip.AddrPort{goodHost}) {
			t.Errorf("caught %v", r.caught)
		}
	})
}

func TestOurOwnFirstPingClosesTheLink(t *testing.T) {
	inBothSchemes(t, func(t *testing.T, r *rig) {
		if r.send(ownGreeting, wire.TypePing, nil); link.ReasonOf(r.peer.Wait()) != link.Self {
			t.Errorf("closed for %v", r.peer.Wait())
		}
	})
}
