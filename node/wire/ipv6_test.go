package wire_test

import (
	"bytes"
	"encoding/hex"
	"net/netip"
	"testing"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	ipv6Hex   = "20010db8000000000000000000000005"
	ipv6Block = "c3813650" + ipv6Hex
)

var ipv6Host = netip.MustParseAddrPort("[2001:db8::5]:6346")

func unhex(text string) []byte {
	b, err := hex.DecodeString(text)
	if err != nil {
		panic(err)
	}
	return b
}

func TestPongsAndPushesNameIPv6(t *testing.T) {
	for want, pong := range map[string]wire.Pong{
		"ca187f0000000000000000000000" + ipv6Block: {Addr: ipv6Host},
		"ca187f0102030000000000000000" + ipv6Block: {Addr: someHost, IPv6: ipv6Host.Addr()},
		"ca187f0102030000000000000000":             {Addr: someHost},
	} {
		got := pong.Append(nil)
		if again, _ := wire.ParsePong(got); hex.EncodeToString(got) != want || again != pong || pong.Size() != wire.HeaderSize+len(got) {
			t.Errorf("%+v of size %d became %x and %+v, want %s", pong, pong.Size(), got, again, want)
		}
	}
	for want, push := range map[string]wire.Push{
		"7f000000ca18" + ipv6Block: {Addr: ipv6Host},
		"7f010203ca18" + ipv6Block: {Addr: someHost, IPv6: ipv6Host.Addr()},
	} {
		got := push.Append(nil)
		if again, _ := wire.ParsePush(got); hex.EncodeToString(got[20:]) != want || again != push {
			t.Errorf("%+v became %x and %+v, want %s", push, got, again, want)
		}
	}
}

func TestIPv6IsFoundAmongOtherFields(t *testing.T) {
	for blocks, want := range map[string]netip.Addr{
		"c3" + "0255504101" + "813650" + ipv6Hex:                    ipv6Host.Addr(),
		"c38255504101" + ipv6Block:                                  ipv6Host.Addr(),
		"c3c13651" + "0520010db8" + "01010101010101010101" + "0205": ipv6Host.Addr(), // in COBS
		"c3813650" + "00000000000000000000ffff7f000001":             {},              // IPv4 in disguise
		"c3813644" + "7f000001":                                     {},
		"c3813640":                                                  {},
		ipv6Block[:len(ipv6Block)-2]:                                {},
	} {
		if pong, _ := wire.ParsePong(append(wire.Pong{Addr: someHost}.Append(nil), unhex(blocks)...)); pong.IPv6 != want || pong.Addr != someHost {
			t.Errorf("%s: got %+v, want %v", blocks, pong, want)
		}
	}
}

func hitOf(addr netip.AddrPort, trailer []byte) wire.Message {
	hit := wire.Hit{Addr: addr, Trailer: trailer, Results: []wire.Result{{Name: "a"}}, Servent: wire.GUID{9}}
	return wire.Header{Type: wire.TypeHit}.Append(nil, hit.Payloads(999)[0])
}

func TestHitsNameIPv6(t *testing.T) {
	ours := wire.Trailer{Vendor: "FILB", IPv6: ipv6Host.Addr()}.Bytes()
	if want := "46494c42022421" + ipv6Block; hex.EncodeToString(ours) != want {
		t.Errorf("trailer: got %x, want %s", ours, want)
	}
	for _, trailer := range [][]byte{ours, unhex("4c494d45042421010001" + ipv6Block + "00")} {
		for _, addr := range []netip.AddrPort{ipv6Host, someHost} {
			payload := hitOf(addr, trailer).Payload()
			outline, _ := wire.OutlineHit(payload)
			hit, _ := wire.ParseHit(payload)
			said, _ := wire.ParseTrailer(hit.Trailer)
			if outline.Addr != addr || hit.Addr != addr || outline.IPv6.IsValid() != (addr == someHost) || said.IPv6 != ipv6Host.Addr() {
				t.Errorf("%x: got %+v, %v and %+v", payload, outline, hit.Addr, said)
			}
			if allocations := testing.AllocsPerRun(10, func() { _, _ = wire.OutlineHit(payload) }); allocations > 0 {
				t.Errorf("%x: the outline allocates %v times", payload, allocations)
			}
		}
	}
}

func TestRemovingIPv6KeepsTheRest(t *testing.T) {
	const head = "47544b47022421"
	for from, want := range map[string]string{
		ipv6Block: "",
		"c3" + "0255504101" + "813650" + ipv6Hex + "3c00": "c38255504101" + "3c00",
		"c3" + "013650" + ipv6Hex + "83544c5340":          "c383544c5340",
		ipv6Block + "c383544c5340" + ipv6Block:            "c383544c5340",
	} {
		pong := func(blocks string) wire.Message {
			return wire.Header{Type: wire.TypePong}.Append(nil, append(wire.Pong{Addr: someHost}.Append(nil), unhex(blocks)...))
		}
		if got := wire.AppendWithoutIPv6(nil, pong(from)); !bytes.Equal(got, pong(want)) {
			t.Errorf("pong with %s: got %x", from, got)
		}
		hit := hitOf(someHost, unhex(head+from))
		if got := wire.AppendWithoutIPv6(nil, hit); !bytes.Equal(got, hitOf(someHost, unhex(head+want))) || !bytes.Equal(hit, hitOf(someHost, unhex(head+from))) {
			t.Errorf("hit with %s: got %x, and left %x", from, got, hit)
		}
	}
}

func TestStackIsAnnounced(t *testing.T) {
	for features, want := range map[string]wire.Stack{
		"": wire.IPv4Only, "tls/1.0, SIP/6.0, IP/7.0": wire.IPv4Only, "tls/1.0, IP/6.0": wire.DualStack, "ip/6.1": wire.DualStack, "IP/6.4": wire.IPv6Only,
	} {
		if got := (wire.Head{Fields: []wire.Field{{Name: "X-Features", Value: features}}}).Stack(); got != want {
			t.Errorf("%q: got %v, want %v", features, got, want)
		}
	}
	for _, c := range []struct {
		stack      wire.Stack
		from, want string
	}{
		{wire.IPv4Only, "", ""},
		{wire.DualStack, "", "\xc3\x82I6\x40\x00"},
		{wire.IPv6Only, "urn:\x00", "urn:\x1c\xc3\x82I6\x41\x01\x00"},
		{wire.DualStack, "urn:\x1c\xc3\x82XQ\x41a\x00", "urn:\x1c\xc3\x02I6\x40\x82XQ\x41a\x00"},
	} {
		before := wire.Query{Extensions: []byte(c.from)}
		if got := before.WithStack(c.stack); string(got.Extensions) != c.want || got.Stack() != c.stack || string(before.Extensions) != c.from {
			t.Errorf("%q: got %q, read as %v", c.from, got.Extensions, got.Stack())
		}
	}
}

func FuzzIPv6(f *testing.F) {
	f.Add(unhex(ipv6Block))
	f.Add(unhex("c3" + "0255504101" + "813650" + ipv6Hex + ipv6Block + "00"))
	f.Add(unhex(ipv6Block + "00" + ipv6Block))
	f.Fuzz(func(t *testing.T, blocks []byte) {
		blocks = blocks[:min(len(blocks), 900)]
		m := wire.Message(wire.Header{Type: wire.TypePush}.Append(nil, append(wire.Push{Addr: someHost}.Append(nil), blocks...)))
		push, _ := wire.ParsePush(m.Payload())
		if again, _ := wire.ParsePush(push.Append(nil)); again != push {
			t.Fatalf("%+v became %+v", push, again)
		}
		if left, err := wire.ParsePush(wire.Message(wire.AppendWithoutIPv6(nil, m)).Payload()); err != nil || left != (wire.Push{Addr: someHost}) {
			t.Fatalf("of the push, %+v is left: %v", left, err)
		}
		hit := hitOf(someHost, append([]byte("FILB\x02\x24\x21"), blocks...))
		if left, err := wire.OutlineHit(wire.Message(wire.AppendWithoutIPv6(nil, hit)).Payload()); err != nil || left.IPv6.IsValid() || left.Servent != (wire.GUID{9}) {
			t.Fatalf("of the hit, %+v is left: %v", left, err)
		}
	})
}
