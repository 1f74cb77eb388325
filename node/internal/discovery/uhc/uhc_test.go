package uhc

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/discovery/cachebook"
	"github.com/filbert-p2p/filbert/node/internal/ggep"
	"github.com/filbert-p2p/filbert/node/internal/udp"
	"github.com/filbert-p2p/filbert/node/wire"
)

var at = netip.MustParseAddrPort

func manyHosts(count int) (hosts []netip.AddrPort) {
	for i := range count {
		hosts = append(hosts, netip.AddrPortFrom(netip.MustParseAddr("127.0.0.9"), uint16(i+1)))
	}
	return hosts
}

func TestPongOnTheWire(t *testing.T) {
	pong := Pong{
		Self: wire.Pong{Addr: at("127.0.0.1:6346"), Files: 1, Kilobytes: 2}, Vendor: NewVendor("Filbert/1.2.3"), Uptime: 48 * time.Hour,
		Hub: true, LeafSlots: 300, HubSlots: 0, IsCache: true, Hosts: []netip.AddrPort{at("127.0.0.2:258"), at("[::1]:1")}, Caches: []string{"udp://a:1", "udp://b:2"},
	}
	want := "\xca\x18\x7f\x00\x00\x01\x01\x00\x00\x00\x02\x00\x00\x00\xc3" + "\x03PHC\x47a:1\nb:2" +
		"\x04IPP6\x52" + strings.Repeat("\x00", 15) + "\x01\x01\x00" + "\x03IPP\x46\x7f\x00\x00\x02\x02\x01" +
		"\x02DU\x43\x80\x51\x01" + "\x02VC\x45FILB\x12" + "\x05UDPHC\x40" + "\x82UP\x43\x01\xff\x00"
	if got := wire.Message(pong.Message(wire.GUID{}, 512)).Payload(); string(got) != want {
		t.Errorf("got  %q\nwant %q", got, want)
	}
	if plain := pong.Message(wire.GUID{}, 3*wire.PingSize); !bytes.HasSuffix(plain, []byte(want[len(want)-30:])) {
		t.Errorf("the answer to the shortest ping lacks a field: %q", plain)
	}
}

func TestPongFitsItsLimit(t *testing.T) {
	for _, self := range []string{"127.0.0.1:1", "[::1]:1"} {
		pong := Pong{Self: wire.Pong{Addr: at(self)}, Hub: true, Hosts: append(manyHosts(30), at("[::1]:2")), Caches: []string{"udp://a.test:1"}}
		for limit := 3 * wire.PingSize; limit < 400; limit++ {
			m := wire.Message(pong.Message(wire.GUID{}, limit))
			got, err := ParsePong(m.Payload())
			own, _ := wire.ParsePong(m.Payload())
			if len(m) > limit || err != nil || own != pong.Self || !got.Hub || len(got.Hosts) < 30 && len(m) < limit-13 {
				t.Fatalf("limit %d: %d bytes with %d hosts, from %v, %v", limit, len(m), len(got.Hosts), own, err)
			}
		}
	}
}

func TestWhatAPingWants(t *testing.T) {
	for payload, want := range map[string]Ping{
		"": {}, "\xc3\x83SCP": {}, "\xc3\x82VC\x40": {}, "\xc3\x83SCP\x40": {IPv4: true}, "\xc3\x83SCP\x41\x08": {IPv6: true},
		"\xc3\x03SCP\x41\x07\x82VC\x45GTKG\x12": {IPv4: true, IPv6: true, Hub: true},
	} {
		if got := ParsePing([]byte(payload)); got != want {
			t.Errorf("%q: %+v", payload, got)
		}
	}
}

func TestOnePongNamesOnlySoManyHosts(t *testing.T) {
	if got, _ := ParsePong(wire.Message(Pong{Hosts: manyHosts(300)}.Message(wire.GUID{}, 4096)).Payload()); len(got.Hosts) != 200 {
		t.Errorf("took %d", len(got.Hosts))
	}
}

// network is the port, the resolver and the caches of a client. Nothing leaves it.
type network struct {
	*Client
	book    cachebook.Book
	names   map[string]string
	answers map[netip.AddrPort]func(ping wire.Message) udp.Datagram

	mu                sync.Mutex
	pinged, confirmed []netip.AddrPort
}

func inNetwork(t *testing.T, caches []string, play func(t *testing.T, n *network)) {
	synctest.Test(t, func(t *testing.T) {
		n := &network{book: cachebook.Book{Learns: true}, names: map[string]string{}, answers: map[netip.AddrPort]func(wire.Message) udp.Datagram{}}
		n.Client = New(Config{Addresses: caches, Book: &n.book, Port: n, LookUp: func(_ context.Context, _, name string) ([]netip.Addr, error) {
			if ip, known := n.names[name]; known {
				return []netip.Addr{netip.MustParseAddr(ip)}, nil
			}
			return nil, errors.New("no such host")
		}})
		play(t, n)
	})
}

func (n *network) Confirm(addr netip.AddrPort) { n.confirmed = append(n.confirmed, addr) }

func (n *network) Send(to netip.AddrPort, ping []byte) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.pinged = append(n.pinged, to); n.answers[to] != nil && ParsePing(wire.Message(ping).Payload()).IPv4 {
		n.Take(n.answers[to](ping))
	}
	return true
}

func (n *network) serve(addr string, pong Pong) {
	n.answers[at(addr)] = func(ping wire.Message) udp.Datagram {
		return udp.Datagram{From: at(addr), Message: pong.Message(ping.GUID(), 512)}
	}
}

func (n *network) outcome(t *testing.T) string {
	hosts, attempts := n.Hosts(t.Context(), time.Now())
	if len(hosts) > 0 || len(attempts) == 0 {
		return fmt.Sprint(hosts)
	}
	return attempts[0].Err.Error()
}

func TestOnlyTheAnswerToOurPingIsBelieved(t *testing.T) {
	cache, pong := at("127.0.0.2:9"), Pong{Hosts: manyHosts(1)}
	for _, c := range []struct {
		from      string
		flip      byte
		want      string
		confirmed int
	}{{"127.0.0.2:9", 0, "[127.0.0.9:1]", 1}, {"127.0.0.2:10", 0, "[127.0.0.9:1]", 1}, {"127.0.0.3:9", 0, "no answer", 0}, {"127.0.0.2:9", 1, "no answer", 0}} {
		inNetwork(t, []string{"udp://127.0.0.2:9"}, func(t *testing.T, n *network) {
			var sent udp.Datagram
			n.answers[cache] = func(ping wire.Message) udp.Datagram {
				guid := ping.GUID()
				guid[0] ^= c.flip
				sent = udp.Datagram{From: at(c.from), Message: pong.Message(guid, 512)}
				return sent
			}
			if got := n.outcome(t); !strings.HasPrefix(got, c.want) || len(n.confirmed) != c.confirmed || n.Take(sent) {
				t.Errorf("%+v: %s, and confirmed %v", c, got, n.confirmed)
			}
		})
	}
}

func TestPublicCachesLeadToNothingLocalAndTeachOthers(t *testing.T) {
	inNetwork(t, Public(), func(t *testing.T, n *network) {
		n.names["1.uhc.gtk-gnutella.nl"], n.names["local.test"], n.names["far.test"] = "127.0.0.2", "10.0.0.2", "203.0.113.2"
		n.names["2.uhc.gtk-gnutella.nl"] = "203.0.113.1"
		n.serve("203.0.113.1:4876", Pong{Hosts: []netip.AddrPort{at("127.0.0.3:1"), at("10.0.0.3:1"), at("[2001:db8::1]:1")}, Caches: []string{"local.test", "far.test:9&a=b", "gone.test"}})
		n.serve("203.0.113.2:9", Pong{Hub: true, Hosts: []netip.AddrPort{at("203.0.113.3:1")}})
		if hosts, attempts := n.Hosts(t.Context(), time.Now()); len(hosts) > 0 || len(attempts) != 9 {
			t.Errorf("%v from %v", hosts, attempts)
		}
		if got := n.outcome(t); got != "[203.0.113.3:1 203.0.113.2:9]" || fmt.Sprint(n.pinged) != "[203.0.113.1:4876 203.0.113.2:9]" {
			t.Errorf("%s, after pings to %v", got, n.pinged)
		}
		if kept := n.book.ToAsk(cachebook.UDP, nil); len(kept) != 1 || kept[0].Address != "udp://far.test:9" {
			t.Errorf("kept %v", kept)
		}
	})
}

func TestUDPCacheIsAskedSeldom(t *testing.T) {
	inNetwork(t, []string{"udp://127.0.0.2:9"}, func(t *testing.T, n *network) {
		for i, minutes := range []float64{1, 2, 4, 8, 16, 32, 60, 60, 3} {
			pings := 2 * (i + 1)
			if minutes == 3 {
				n.serve("127.0.0.2:9", Pong{Hub: true})
				pings--
			}
			asked := time.Now()
			n.outcome(t)
			next := n.Next(time.Now())
			time.Sleep(time.Until(next) - time.Second)
			if n.outcome(t); next.Sub(asked).Minutes() != minutes || len(n.pinged) != pings {
				t.Fatalf("round %d: due after %v, with %d pings", i+1, next.Sub(asked), len(n.pinged))
			}
			time.Sleep(time.Second)
		}
	})
}

func TestLearnedCachesOutliveOurOwnOutage(t *testing.T) {
	inNetwork(t, nil, func(t *testing.T, n *network) {
		n.book.Learn(time.Now(), wire.Loopback, []string{"udp://127.0.0.2:9", "udp://gone.test:9"})
		if n.outcome(t); len(n.pinged) == 0 || n.book.Len() != 2 {
			t.Errorf("%d caches are left after pings to %v", n.book.Len(), n.pinged)
		}
	})
}

func FuzzMessages(f *testing.F) {
	f.Add(wire.Message(Pong{Hub: true, Hosts: append(manyHosts(2), at("[::1]:1")), Caches: []string{"a:1&b"}}.Message(wire.GUID{}, 512)).Payload())
	f.Add(ggep.Insert(nil, fieldWants, []byte{7}))
	f.Fuzz(func(t *testing.T, payload []byte) {
		if ping := ParsePing(payload); ping != (Ping{}) && ParsePing(wire.Message(ping.Message(wire.GUID{}, Vendor{})).Payload()) != ping {
			t.Errorf("%+v does not read back", ping)
		}
		pong, _ := ParsePong(payload)
		again, err := ParsePong(wire.Message(Pong{Hosts: pong.Hosts}.Message(wire.GUID{}, 8<<10)).Payload())
		slices.SortFunc(pong.Hosts, netip.AddrPort.Compare)
		if slices.SortFunc(again.Hosts, netip.AddrPort.Compare); err != nil || !slices.Equal(again.Hosts, pong.Hosts) || max(len(pong.Hosts), len(pong.Caches)) > maxHosts {
			t.Errorf("%v read back as %v: %v", pong.Hosts, again.Hosts, err)
		}
	})
}
