package record

import (
	"net/netip"
	"testing"

	"github.com/filbert-p2p/filbert/node/internal/ggep"
	"github.com/filbert-p2p/filbert/node/mojito"
	"github.com/filbert-p2p/filbert/node/wire"
)

var (
	publisher = netip.MustParseAddrPort("203.0.113.7:40000")
	servent   = wire.GUID{1, 15: 2}
	proxies   = wire.Proxies{netip.MustParseAddrPort("198.51.100.1:6346"), netip.MustParseAddrPort("[2001:db8::1]:80")}
)

func found(v mojito.Value) mojito.Value {
	v.Creator = publisher
	return v
}

func TestSourceIsWrittenAsGtkGnutellaReadsIt(t *testing.T) {
	source := Source{Addr: netip.AddrPortFrom(publisher.Addr(), 6346), Servent: servent, Firewalled: true, Size: 5 << 30}
	want := "\xc3\x09client-id\x50" + string(servent[:]) + "\x0afirewalled\x41\x01" + "\x06length\x45\x00\x00\x00\x40\x01" + "\x84port\x42\x18\xca"
	if got := string(source.Value().Data); got != want {
		t.Errorf("got  %q\nwant %q", got, want)
	}
	if got, ok := ParseSource(found(source.Value())); !ok || got != source {
		t.Errorf("read back: %+v, %v", got, ok)
	}
}

func TestSourceThatCannotBeReachedIsRefused(t *testing.T) {
	for name, v := range map[string]mojito.Value{
		"firewalled, with no id": Source{Firewalled: true}.Value(),
		"not GGEP":               {Type: Code(TypeSource), Data: []byte("text")},
		"of another type":        Proxies(servent, 1, proxies),
	} {
		if _, ok := ParseSource(found(v)); ok {
			t.Errorf("%s: taken", name)
		}
	}
}

func TestProxiesAreThoseOfTheServentWithinScope(t *testing.T) {
	v := found(Proxies(servent, 1, wire.Proxies{netip.MustParseAddrPort("127.0.0.1:22")}.With(proxies.All()...)))
	if got := ParseProxies(v, servent); got != proxies || ParseProxies(v, wire.GUID{9}) != (wire.Proxies{}) {
		t.Errorf("got %v, and for another servent %v", got, ParseProxies(v, wire.GUID{9}))
	}
	hub := found(mojito.Value{Type: Code(typeProxy), Data: ggep.Insert(ggep.Insert(nil, fieldPort, []byte{0, 80}), fieldLeaf, servent[:])})
	if got := ParseProxies(hub, servent); got != (wire.Proxies{netip.AddrPortFrom(publisher.Addr(), 80)}) {
		t.Errorf("a hub's record gives %v", got)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(Source{Servent: servent, Size: 1, Root: wire.Tiger{1}}.Value().Data)
	f.Add(Proxies(servent, 1, proxies).Data)
	f.Fuzz(func(t *testing.T, data []byte) {
		if s, ok := ParseSource(found(mojito.Value{Type: Code(TypeSource), Data: data})); ok && (s.Addr.Addr() != publisher.Addr() || s.Addr.Port() == 0 || s.Size < 0) {
			t.Errorf("%+v", s)
		}
		got := ParseProxies(found(mojito.Value{Type: Code(TypeProxies), Data: data}), servent)
		if got != got.Within(wire.Public) {
			t.Errorf("%v", got)
		}
	})
}
