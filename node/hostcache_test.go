package node_test

import (
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/internal/discovery/uhc"
	"github.com/filbert-p2p/filbert/node/wire"
)

// gwc asks the GWebCache from an address, and returns the body.
func (h *hub) gwc(caller netip.Addr, query string) string {
	p := h.open(from(caller.String()))
	p.write([]byte("GET /gwc?" + query + " HTTP/1.0\r\n\r\n"))
	_, body, _ := strings.Cut(string(must(io.ReadAll(p.conn))), "\r\n\r\n")
	return strings.TrimSpace(body)
}

func (h *hub) announce(host netip.AddrPort) {
	equal(h.world, "the receipt", h.gwc(host.Addr(), "ip="+host.String()), "OK")
}

// pingByUDP returns the answers to a ping from a new address.
func (h *hub) pingByUDP(ping []byte, times int) (pongs []wire.Message) {
	socket := h.pipes.udp.Listen(netip.AddrPortFrom(h.newHost(), 6346))
	for range times {
		socket.Send(h.addr, ping)
		time.Sleep(time.Second / 4)
	}
	for _, packet := range socket.Take() {
		pongs = append(pongs, packet.Data)
	}
	return pongs
}

var pingForHosts = uhc.Ping{IPv4: true}.Message(wire.GUID{1}, uhc.Vendor{})

func TestHostCacheListsOnlyHostsThatTookItsCall(t *testing.T) {
	for _, scheme := range []string{"cached", "broadcast"} {
		simulate(t, func(w *world) {
			cache, full := w.hub("--host-cache", "--role=leaf", "--ping-scheme="+scheme), w.hub("--max-peers=1")
			full.old()
			good := []netip.AddrPort{w.hub().addr, w.hub("--protocol=0.4").addr, w.refuser(wire.Welcome04)}
			bad := []netip.AddrPort{full.addr, w.hub("--role=leaf").addr, w.refuser("HTTP/1.1 200 OK\r\n\r\n"), netip.AddrPortFrom(w.newHost(), 6346)}
			for _, host := range slices.Concat(good, bad) {
				cache.announce(host)
			}
			time.Sleep(3 * time.Second)

			byWeb := strings.Fields(cache.gwc(w.newHost(), "hostfile=1"))
			byUDP := must(uhc.ParsePong(cache.pingByUDP(pingForHosts, 1)[0].Payload())).Hosts
			visitor, asked := cache.old(mute), newGUID()
			visitor.send(ping(asked, 5, 0))
			w.await("the visit's end", visitor.closed)
			byPongs := visitor.hostsFor(asked)
			delete(byPongs, cache.addr) // a classic servent always names itself
			refusal, _ := cache.open().greet(asLeaf)
			for _, host := range slices.Concat(good, bad) {
				_, ponged := byPongs[host]
				named := [...]bool{slices.Contains(byWeb, host.String()), slices.Contains(byUDP, host), ponged, slices.Contains(refusal.List("X-Try"), host.String())}
				want := slices.Contains(good, host)
				equal(w, fmt.Sprint(host, " at /gwc, by UDP, by pongs and in X-Try"), named, [...]bool{want, want, want, want})
			}
			equal(w, "figures", fmt.Sprint(cache.stats().HostCache), "{3 0 map[gwc:1 pongs:1 udp:1] map[accepted:3 failed:4]}")
		})
	}
}

func TestHostCacheLearnsFromNeighboursAndVisitors(t *testing.T) {
	simulate(t, func(w *world) {
		dialled := w.hub()
		cache := w.hub("--host-cache", "--max-others=0", "--connect="+dialled.addr.String())
		caller, old := w.hub("--connect="+cache.addr.String()), w.hub("--protocol=0.4")
		w.hub("--role=leaf", "--connect="+cache.addr.String())
		cache.modern(asUltrapeer) // no one listens where its pongs say
		must(old.node.Connect(w.Context(), cache.addr.String()))
		time.Sleep(15 * time.Second)
		listed := strings.Fields(cache.gwc(w.newHost(), "hostfile=1"))
		slices.Sort(listed)
		equal(w, "listed", fmt.Sprint(listed), fmt.Sprint([]netip.AddrPort{dialled.addr, cache.addr, caller.addr, old.addr}))
	})
}

func TestHostCacheKeepsToTheCapOnPongs(t *testing.T) {
	simulate(t, func(w *world) {
		cache := w.hub("--host-cache")
		for range 20 {
			cache.announce(w.refuser(wire.Welcome04))
		}
		time.Sleep(10 * time.Second)
		p, first := cache.old(), newGUID()
		p.send(ping(first, 5, 0))
		for range 600 {
			time.Sleep(100 * time.Millisecond)
			p.send(ping(newGUID(), 5, 0))
		}
		equal(w, "hosts in an answer", len(p.hostsFor(first)), 10)
		between(w, "bytes in a minute", size(p.got(wire.TypePing, wire.TypePong)), 50*131, 60*131+393)
	})
}

func TestHostCacheGetsNoHostToBanIt(t *testing.T) {
	simulate(t, func(w *world) {
		cache, host := w.hub("--host-cache"), w.refuser("GNUTELLA/0.6 503 Full\r\n\r\n")
		for range 50 {
			cache.announce(host)
			time.Sleep(time.Second)
		}
		equal(w, "connections", w.pipes.dials(host.String()), 2)
	})
}

func TestForgedPingsGetOnlyABudgetOfLongPongs(t *testing.T) {
	simulate(t, func(w *world) {
		cache := w.hub("--host-cache")
		for range 40 {
			cache.announce(w.refuser(wire.Welcome04))
		}
		time.Sleep(15 * time.Second)
		pongs := cache.pingByUDP(pingForHosts, 200)
		hostsIn := func(pong wire.Message) int { return len(must(uhc.ParsePong(pong.Payload())).Hosts) }
		equal(w, "pongs", len(pongs), 200)
		equal(w, "hosts in the first", hostsIn(pongs[0]), 30)
		short := slices.DeleteFunc(pongs, func(pong wire.Message) bool { return len(pong) > 3*len(pingForHosts) })
		between(w, "short pongs", len(short), 30, 100)
		between(w, "hosts in one", hostsIn(short[0]), 6, 8)
	})
}

func TestAnyNodeAnswersPingsByUDP(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--max-peers=20", "--max-leaves=3")
		for range 12 {
			w.hub("--connect=" + h.addr.String())
		}
		time.Sleep(time.Second)
		plain, asked := h.pingByUDP(ping(newGUID(), 1, 0), 1)[0], h.pingByUDP(pingForHosts, 1)[0]
		equal(w, "its address", must(wire.ParsePong(plain.Payload())).Addr, h.addr)
		fields := map[string]string{}
		for _, field := range wire.ParseExtensions(plain[wire.PongSize:]) {
			fields[field.ID] = string(field.Data)
		}
		equal(w, "fields", fmt.Sprintf("%q", fields), `map["DU":"\x01" "UP":"\x01\x03\b" "VC":"FILB\x00"]`)
		equal(w, "hosts", len(must(uhc.ParsePong(asked.Payload())).Hosts), 10)
		equal(w, "/gwc without --host-cache", h.gwc(w.newHost(), "get=1"), "")

		hidden := w.hub("--firewalled").pingByUDP(pingForHosts, 1)[0].Payload()
		equal(w, "a firewalled node's address", must(wire.ParsePong(hidden)).Addr, wire.NoAddr())
		equal(w, "it takes links", must(uhc.ParsePong(hidden)).Hub, false)
	})
}

func TestNewcomerFindsTheNetworkByUDPAndBelievesNoStranger(t *testing.T) {
	simulate(t, func(w *world) {
		cache, known, planted := w.hub("--host-cache", "--role=leaf"), w.hub(), w.hub()
		cache.announce(known.addr)
		time.Sleep(2 * time.Second)
		newcomer := w.hub("--outbound=4", "--bootstrap="+cache.addr.String())
		w.pipes.udp.Send(cache.addr, newcomer.addr, uhc.Pong{Hosts: []netip.AddrPort{planted.addr}}.Message(newGUID(), 512))
		time.Sleep(2 * time.Second)
		equal(w, "its neighbours", len(newcomer.peers()), 1)
		equal(w, "its neighbour", newcomer.peers()[0].Addr, known.addr)
		equal(w, "unasked", newcomer.stats().Datagrams["unasked"], 1)
	})
}

func TestHostCacheThatTakesNoNeighboursIsHealthyWithout(t *testing.T) {
	simulate(t, func(w *world) {
		equal(w, "as a leaf", w.hub("--host-cache", "--role=leaf").node.Status().Health.OK, true)
		equal(w, "as a hub", w.hub("--host-cache").node.Status().Health.Problem, node.ProblemNoNeighbours)
	})
}
