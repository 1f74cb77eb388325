package dht

import (
	"context"
	"iter"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/dht/record"
	"github.com/filbert-p2p/filbert/node/internal/ggep"
	"github.com/filbert-p2p/filbert/node/internal/store"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/internal/udp"
	"github.com/filbert-p2p/filbert/node/internal/udp/udptest"
	"github.com/filbert-p2p/filbert/node/mojito"
	"github.com/filbert-p2p/filbert/node/wire"
)

var song = wire.SHA1{1}

func host(n int) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, byte(n), 1}), 6346)
}

// servent shares the song, if it has a size.
type servent struct {
	*DHT
	size int64

	mu   sync.Mutex
	self Self
}

func (s *servent) Self() Self {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.self
}

func (s *servent) setProxies(proxies ...netip.AddrPort) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.self.Proxies = wire.Proxies{}.With(proxies...)
}

func (*servent) Neighbours() []netip.AddrPort { return nil }
func (*servent) Joined()                      {}

func (*servent) Hashes() (uint64, iter.Seq[wire.SHA1]) { return 1, slices.Values([]wire.SHA1{song}) }

func (s *servent) Shared(wire.SHA1) (int64, wire.Tiger, bool) {
	return s.size, wire.Tiger{}, s.size > 0
}

// join starts servent n, which hears of servent 0.
func join(t *testing.T, network *udptest.Network, n int, size int64, firewalled bool) *servent {
	s := &servent{size: size, self: Self{Addr: host(n), TakesDatagrams: !firewalled, Firewalled: firewalled}}
	port := udp.New(udp.Config{
		Conn: network.Listen(host(n)), Allows: func(netip.Addr) bool { return true }, Panics: task.NewPanics(zerolog.Nop()),
		Handle: func(d udp.Datagram) udp.Outcome { return s.Handle(d) },
	})
	nowhere, _ := store.Open("", zerolog.Nop())
	s.DHT = New(time.Now(), Config{ID: wire.GUID{1, byte(n)}, Servent: s, Port: port, Store: nowhere})
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	for _, run := range []func(context.Context){port.Run, s.Run} {
		running.Go(func() { run(t.Context()) })
	}
	s.Hear(host(0))
	time.Sleep(time.Second)
	return s
}

func TestSourcesAreSiftedAndBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := new(udptest.Network)
		asker := join(t, network, 0, 100, false)
		join(t, network, 1, 100, false)
		join(t, network, 2, 999, false)
		proxies := wire.Proxies{host(100), host(101)}
		for n := range 2 * maxFirewalled {
			join(t, network, 3+n, 100, true).setProxies(proxies.All()...)
		}
		time.Sleep(time.Minute)
		sources := asker.Sources(t.Context(), song, 100)
		if len(sources) != 1+maxFirewalled || sources[0].Addr != host(1) || sources[0].Servent != (wire.GUID{}) {
			t.Fatalf("%+v", sources)
		}
		for _, s := range sources[1:] {
			if s.Proxies != proxies {
				t.Errorf("%+v", s)
			}
		}
	})
}

func TestValuesNameFewPortsOfOneHost(t *testing.T) {
	var values []mojito.Value
	for n := range uint16(40) {
		addr := netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, byte(1 + n/39)}), 1+n/2)
		v := record.Source{Addr: addr, Servent: wire.GUID{1}}.Value()
		v.Creator = addr
		values = append(values, v)
	}
	direct, _ := sift(values, 0, wire.GUID{2})
	var got []string
	for _, s := range direct {
		got = append(got, s.Addr.String())
	}
	if !slices.Equal(got, []string{"192.0.2.1:1", "192.0.2.1:2", "192.0.2.1:3", "192.0.2.1:4", "192.0.2.2:20"}) {
		t.Errorf("%v", got)
	}
}

func TestFirewalledServentPublishesOnceItHasProxiesAndFollowsThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := new(udptest.Network)
		asker, hidden := join(t, network, 0, 0, false), join(t, network, 1, 100, true)
		time.Sleep(time.Hour)
		if sources := asker.Sources(t.Context(), song, 0); len(sources) > 0 {
			t.Errorf("with no proxy: %+v", sources)
		}
		for _, proxy := range []netip.AddrPort{host(100), host(101)} {
			hidden.setProxies(proxy)
			time.Sleep(proxiesGap + 10*time.Second)
			if sources := asker.Sources(t.Context(), song, 0); len(sources) != 1 || sources[0].Proxies != (wire.Proxies{proxy}) {
				t.Errorf("behind %v: %+v", proxy, sources)
			}
		}
	})
}

func pongNaming(hosts ...[4]byte) []byte {
	var packed []byte
	for _, ip := range hosts {
		packed = append(append(packed, ip[:]...), 1, 0)
	}
	return append(wire.Pong{}.Append(nil), ggep.Insert(nil, fieldContacts, packed)...)
}

func TestPongNamesFewHostsWithinItsScope(t *testing.T) {
	named := namedIn(pongNaming(slices.Repeat([][4]byte{{127, 0, 0, 1}, {10, 0, 0, 1}, {198, 51, 100, 1}}, 30)...), netip.MustParseAddrPort("203.0.113.1:1"))
	if want := slices.Repeat([]netip.AddrPort{netip.MustParseAddrPort("198.51.100.1:1")}, maxNamed); !slices.Equal(named, want) {
		t.Errorf("%v", named)
	}
}

func FuzzNamedIn(f *testing.F) {
	f.Add(pongNaming([4]byte{127, 0, 0, 1}))
	f.Fuzz(func(t *testing.T, payload []byte) {
		if named := namedIn(payload, host(0)); len(named) > maxNamed {
			t.Errorf("%v", named)
		}
	})
}

func FuzzTableFile(f *testing.F) {
	f.Add(string(formatTable(song, []mojito.Contact{{ID: wire.SHA1{2}, Addr: host(1)}})))
	f.Add(`{"version": 1, "id": "00", "contacts": [{}]}`)
	f.Fuzz(func(t *testing.T, text string) {
		id, contacts, err := parseTable(text)
		if err != nil {
			return
		}
		kept := mojito.New(time.Time{}, mojito.Config{ID: id, Known: contacts}).Contacts()
		if idAgain, again, err := parseTable(string(formatTable(id, kept))); err != nil || idAgain != id || !slices.Equal(again, kept) {
			t.Errorf("%v is read back as %v, %v", kept, again, err)
		}
	})
}
