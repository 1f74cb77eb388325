package node_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	withBoth     = "\r\nX-Features: IP/6.0"
	withOnlyIPv6 = "\r\nX-Features: IP/6.4"
	// A hub with both addresses. Pipes reach nothing outside the test.
	dualHub = "--advertise=198.51.100.1,2001:db8::1"
)

// named returns the addresses in a pong, a hit or a push.
func named(m wire.Message) string {
	var addr netip.AddrPort
	var ipv6 netip.Addr
	switch m.Type() {
	case wire.TypePong:
		pong := must(wire.ParsePong(m.Payload()))
		addr, ipv6 = pong.Addr, pong.IPv6
	case wire.TypePush:
		push := must(wire.ParsePush(m.Payload()))
		addr, ipv6 = push.Addr, push.IPv6
	default:
		hit := must(wire.OutlineHit(m.Payload()))
		addr, ipv6 = hit.Addr, hit.IPv6
	}
	if ipv6.IsValid() {
		return fmt.Sprint(addr, " ", ipv6)
	}
	return addr.String()
}

// join is modern for a hub with these features, or old for "0.4".
func (h *hub) join(features string, traits ...func(*peer)) *peer {
	if features == "0.4" {
		return h.old(traits...)
	}
	return h.modern("X-Ultrapeer: True"+features, traits...)
}

func TestOwnAddressesSuitTheNeighbour(t *testing.T) {
	const both, hidden = "198.51.100.1:6346 2001:db8::1", "10.255.255.255:6346"
	for _, c := range []struct {
		name, host, flag, features string
		asker                      wire.Stack
		announced, pong, hit       string
	}{
		{"both to both", "198.51.100.1", dualHub, withBoth, wire.IPv4Only, "IP/6.0", both, both},
		{"both to IPv6", "2001:db8::1", dualHub, withOnlyIPv6, wire.IPv6Only, "IP/6.0", "[2001:db8::1]:6346", "[2001:db8::1]:6346"},
		{"both to IPv4", "198.51.100.1", dualHub, "", wire.IPv4Only, "IP/6.0", "198.51.100.1:6346", "198.51.100.1:6346"},
		{"both through IPv4", "198.51.100.1", dualHub, "", wire.DualStack, "IP/6.0", "198.51.100.1:6346", both},
		{"both to 0.4", "198.51.100.1", dualHub, "0.4", wire.DualStack, "", "198.51.100.1:6346", "198.51.100.1:6346"},
		{"ports that differ", "198.51.100.1", "--advertise=[2001:db8::1]:7", withBoth, wire.IPv6Only, "IP/6.0", "198.51.100.1:6346", "[2001:db8::1]:7"},
		{"a private IPv6 address", "198.51.100.1", "--advertise=fd00::1", withBoth, wire.DualStack, "", "198.51.100.1:6346", "198.51.100.1:6346"},
		{"IPv6 to both", "2001:db8::1", "--advertise=", withBoth, wire.DualStack, "IP/6.4", "[2001:db8::1]:6346", "[2001:db8::1]:6346"},
		{"IPv6 to IPv4", "2001:db8::1", "--advertise=", "", wire.IPv4Only, "IP/6.4", hidden, hidden},
		{"IPv6 through IPv4", "2001:db8::1", "--advertise=", "", wire.DualStack, "IP/6.4", hidden, hidden + " 2001:db8::1"},
		{"IPv6 to 0.4", "2001:db8::1", "--advertise=", "0.4", wire.IPv4Only, "", hidden, hidden},
		{"IPv4 to IPv6", "198.51.100.1", "--advertise=", withBoth, wire.IPv6Only, "", "198.51.100.1:6346", ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			simulate(t, func(w *world) {
				host := netip.MustParseAddr(c.host)
				h := w.hubAt(host, c.flag, "--share="+w.folder(map[string]string{"violet.txt": "a"}))
				h.awaitHashed(1)
				p := h.join(c.features, from(host.Next().Next().String()))
				equal(w, "announced", p.answer.Stack(), wire.Head{Fields: []wire.Field{{Name: "X-Features", Value: c.announced}}}.Stack())
				equal(w, "has a GUID", p.answer.Get("GUID") == h.node.Status().Servent.String(), c.announced != "")
				search := wire.Query{Flags: wire.QueryHasFlags, Text: "violet"}.WithStack(c.asker)
				if c.features == "0.4" {
					search.Flags = 0
				}
				p.send(ping(newGUID(), 1, 0), message(newGUID(), wire.TypeQuery, 2, 0, search.Append(nil)))
				equal(w, "pong", named(p.only(wire.TypePong)), c.pong)
				if c.hit == "" {
					w.await("the query to be passed over", func() bool { return h.stats().LocalQueries["unmatched"] == 1 })
					equal(w, "hits", len(p.got(wire.TypeHit)), 0)
				} else {
					equal(w, "hit", named(p.only(wire.TypeHit)), c.hit)
				}
			})
		})
	}
}

func TestRelayedAddressesAreInScopeAndReadable(t *testing.T) {
	const ipv4, ipv6, dropped = "203.0.113.9:7", "[2001:db8::9]:7", ""
	for _, c := range []struct{ name, addr, second, from, to, features, want string }{
		{"IPv6", ipv6, "", "203.0.113.2", "203.0.113.3", withBoth, ipv6},
		{"both", ipv4, "2001:db8::9", "203.0.113.2", "203.0.113.3", withBoth, ipv4 + " 2001:db8::9"},
		{"IPv6 to IPv4", ipv6, "", "203.0.113.2", "203.0.113.3", "", dropped},
		{"IPv6 to 0.4", ipv6, "", "203.0.113.2", "203.0.113.3", "0.4", dropped},
		{"both to 0.4", ipv4, "2001:db8::9", "203.0.113.2", "203.0.113.3", "0.4", ipv4},
		{"behind a NAT", "192.168.0.9:7", "2001:db8::9", "203.0.113.2", "203.0.113.3", withBoth, ipv6},
		{"behind a NAT, to IPv4", "192.168.0.9:7", "2001:db8::9", "203.0.113.2", "203.0.113.3", "", dropped},
		{"loopback from afar", "[::1]:7", "", "203.0.113.2", "127.0.0.3", withBoth, dropped},
		{"a second from afar", ipv4, "::1", "203.0.113.2", "127.0.0.3", withBoth, ipv4},
		{"private to afar", "[fd00::9]:7", "", "fd00::2", "203.0.113.3", withBoth, dropped},
		{"a second to afar", ipv4, "fd00::9", "fd00::2", "203.0.113.3", withBoth, ipv4},
		{"private among private", "[fd00::9]:7", "", "fd00::2", "fd00::3", withOnlyIPv6, "[fd00::9]:7"},
		{"link-local", ipv4, "fe80::9", "127.0.0.2", "127.0.0.3", withBoth, ipv4},
		{"a blocked second", ipv4, "2001:db8:bad::9", "203.0.113.2", "203.0.113.3", withBoth, ipv4},
	} {
		t.Run(c.name, func(t *testing.T) {
			addr := netip.MustParseAddrPort(c.addr)
			second, _ := netip.ParseAddr(c.second)
			// play has the near neighbour send a request, and returns what it then gets of the far one's reply.
			play := func(w *world, request wire.Message, reply func() wire.Message) string {
				h := w.hub("--ping-scheme=broadcast", "--blocklist="+w.folder(map[string]string{"list": "2001:db8:bad::/48\n"})+"/list")
				near, far := h.join(c.features, from(c.to)), h.join(withBoth, from(c.from))
				if request.Type() == wire.TypeHit {
					search := query(3, 0, "violet")
					far.send(search)
					w.settle()
					copy(request, search[:len(wire.GUID{})])
				}
				near.send(request)
				w.settle()
				sent := reply()
				before := len(near.got(sent.Type()))
				far.send(sent)
				w.settle()
				if got := near.got(sent.Type()); len(got) > before {
					return named(got[before].Message)
				}
				return dropped
			}
			simulate(t, func(w *world) {
				search, want := query(3, 0, "violet"), c.want
				if want == dropped {
					want = wire.NoAddr().String()
				}
				equal(w, "hit", play(w, search, func() wire.Message {
					trailer := wire.Trailer{Vendor: "TEST", IPv6: second}
					if addr.Addr().Is6() {
						trailer.IPv6 = addr.Addr()
					}
					found := wire.Hit{Addr: addr, Trailer: trailer.Bytes(), Servent: wire.GUID{1}, Results: []wire.Result{{Name: "violet"}}}
					return message(search.GUID(), wire.TypeHit, 5, 0, found.Payloads(999)[0])
				}), want)
				equal(w, "push", play(w, hit(wire.GUID{}, wire.GUID{2}), func() wire.Message {
					return message(newGUID(), wire.TypePush, 5, 0, wire.Push{Servent: wire.GUID{2}, Addr: addr, IPv6: second}.Append(nil))
				}), c.want)
				ask := ping(newGUID(), 3, 0)
				equal(w, "pong", play(w, ask, func() wire.Message {
					return message(ask.GUID(), wire.TypePong, 5, 0, wire.Pong{Addr: addr, IPv6: second}.Append(nil))
				}), c.want)
			})
		})
	}
}

func TestHandshakesSuggestOnlyWhatIsRead(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		p := h.open(from("203.0.113.2"))
		p.greet(asUltrapeer)
		p.write([]byte("GNUTELLA/0.6 503 Full\r\nX-Try: [2001:db8::9]:7, 203.0.113.9:7\r\n\r\n"))
		w.settle()
		for features, want := range map[string]int{"": 0, withBoth: 1} {
			answer := h.modern(asLeaf + features).answer
			equal(w, "IPv6 hosts for "+features, strings.Count(answer.Get("X-Try"), "["), want)
		}
		equal(w, "for IPv6 alone", h.modern(asLeaf+withOnlyIPv6, from("2001:db8::3")).answer.Get("X-Try"), "[2001:db8::9]:7")
	})
}

func (w *world) ipv6Hub(number int, flags ...string) *hub {
	return w.hubAt(netip.MustParseAddr(fmt.Sprintf("2001:db8:%d::1", number)), flags...)
}

func TestIPv6HostsAreLearntFromPongs(t *testing.T) {
	simulate(t, func(w *world) {
		centre := w.ipv6Hub(1)
		seeker := w.ipv6Hub(2, "--connect="+centre.addr.String(), "--outbound=1")
		centre.awaitPeers(1)
		// It joins after the seeker's handshake, so only a pong can tell of it.
		w.ipv6Hub(3, "--connect="+centre.addr.String())
		seeker.awaitPeers(2)
	})
}

func TestSearchDownloadAndPushWithOnlyIPv6(t *testing.T) {
	simulate(t, func(w *world) {
		centre := w.ipv6Hub(1)
		connect := "--connect=" + centre.addr.String()
		seeker := w.ipv6Hub(2, connect, "--download-dir="+w.TempDir())
		open := w.ipv6Hub(3, connect, "--share="+w.folder(map[string]string{"open.txt": "open"}))
		shy := w.ipv6Hub(4, connect, "--firewalled", "--share="+w.folder(map[string]string{"shy.txt": "shy"}))
		centre.awaitPeers(3)
		for text, owner := range map[string]*hub{"open": open, "shy": shy} {
			owner.awaitHashed(1)
			var found node.Result
			w.await("a result", func() bool {
				equal(w, "error", seeker.node.Search(w.Context(), text, 100*time.Millisecond, func(r node.Result) { found = r }), nil)
				return found.Link != ""
			})
			equal(w, "has its address", found.Addr == owner.addr, owner == open)
			must(seeker.node.AddDownload(found.Link))
		}
		w.await("both files", func() bool { return seeker.stats().Library.Files == 2 })
	})
}

func TestFirewalledSeekerWithOnlyIPv6SiftsItsResults(t *testing.T) {
	simulate(t, func(w *world) {
		centre := w.ipv6Hub(1)
		far := centre.join(withOnlyIPv6, from("2001:db8:3::1"))
		seeker := w.ipv6Hub(2, "--firewalled", "--connect="+centre.addr.String())
		centre.awaitPeers(2)
		w.settle()
		results := make(chan node.Result, 2)
		seeker.search("violet", func(r node.Result) { results <- r })
		asked := far.only(wire.TypeQuery)
		search := must(wire.ParseQuery(asked.Payload()))
		equal(w, "says that it is firewalled", search.Flags&wire.QueryFirewalled != 0, false)
		equal(w, "stack", search.Stack(), wire.IPv6Only)
		for _, firewalled := range []bool{true, false} {
			addr := netip.MustParseAddrPort("[2001:db8:4::1]:7")
			trailer := wire.Trailer{Vendor: "TEST", Firewalled: firewalled, IPv6: addr.Addr()}
			found := wire.Hit{Addr: addr, Trailer: trailer.Bytes(), Servent: newGUID(), Results: []wire.Result{{Name: "violet", Size: 1}}}
			far.send(message(asked.GUID(), wire.TypeHit, 5, 0, found.Payloads(999)[0]))
		}
		equal(w, "the first result is firewalled", (<-results).Firewalled, false)
	})
}

func TestNeighboursOtherAddressIsDialledOnce(t *testing.T) {
	simulate(t, func(w *world) {
		other := w.hubAt(netip.MustParseAddr("2001:db8::1"))
		h := w.hub("--outbound=1")
		p := h.join(withBoth+"\r\nGUID: "+other.node.Status().Servent.String(), from("203.0.113.2"))
		p.send(pong(newGUID(), 1, other.addr))
		time.Sleep(3 * time.Minute)
		equal(w, "links", len(h.peers()), 1)
		equal(w, "dials", w.pipes.dials(other.addr.String()), 1)
		p.conn.Close()
		other.awaitPeers(1)
	})
}
