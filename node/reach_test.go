package node_test

import (
	"bufio"
	"context"
	"net"
	"net/netip"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/internal/vmsg"
	"github.com/filbert-p2p/filbert/node/wire"
)

const withVendor = "\r\nVendor-Message: 0.1"

// speaking joins, and lists these vendor messages.
func (h *hub) speaking(role string, kinds ...vmsg.Kind) *peer {
	p := h.modern(role + withVendor)
	p.send(vmsg.SetOf(kinds...).List().Bytes())
	h.settle()
	return p
}

// hubAbove has a leaf dial a scripted hub.
func (h *hub) hubAbove(kinds ...vmsg.Kind) *peer {
	p := &peer{world: h.world, self: netip.AddrPortFrom(h.newHost(), 6346), turn: make(chan struct{}, 1), gone: make(chan struct{})}
	listener := h.pipes.listen(p.self)
	defer listener.Close()
	h.tasks.Go(func() { must(h.node.Connect(h.Context(), p.self.String())) })
	p.conn = must(listener.Accept())
	h.Cleanup(func() { p.conn.Close() })
	r, answer := bufio.NewReader(p.conn), "GNUTELLA/0.6 200 OK\r\n"+asUltrapeer+withVendor+"\r\n\r\n"
	p.out, p.critic.greeting = p.conn, must(wire.ReadHead(bufio.NewReader(strings.NewReader(answer))))
	must(wire.ReadHead(r))
	p.write([]byte(answer))
	must(wire.ReadHead(r))
	p.listen(r)
	p.send(vmsg.SetOf(kinds...).List().Bytes())
	h.settle()
	return p
}

func (p *peer) sendVendor(kind vmsg.Kind, version uint16, guid wire.GUID, payload []byte) {
	p.send(vmsg.Message{Kind: kind, Version: version, GUID: guid, Payload: payload}.Bytes())
	p.settle()
}

func (p *peer) gotVendor(kind vmsg.Kind) (all []vmsg.Message) {
	for _, a := range p.got(wire.TypeVendor) {
		if m := must(vmsg.Parse(a.Message)); m.Kind == kind {
			all = append(all, m)
		}
	}
	return all
}

func (h *hub) awaitReach(tcp, udp string) {
	h.Helper()
	for deadline := time.Now().Add(6 * time.Minute); time.Now().Before(deadline); time.Sleep(time.Second) {
		if r := h.node.Status().Reachable; r.TCP == tcp && r.UDP == udp {
			return
		}
	}
	h.Fatalf("reachable: %+v, want %s and %s", h.node.Status().Reachable, tcp, udp)
}

// firewall keeps connections and datagrams from a host, for the hubs that start after it.
func (w *world) firewall(closed func(netip.Addr) bool) {
	w.adjust = func(c *node.Config) {
		dial := c.Dial
		c.Dial = func(ctx context.Context, network, address string) (net.Conn, error) {
			if closed(netip.MustParseAddrPort(address).Addr()) {
				return nil, syscall.ECONNREFUSED
			}
			return dial(ctx, network, address)
		}
	}
	w.pipes.udp.Filter(func(_, to netip.AddrPort, _ []byte) bool { return !closed(to.Addr()) })
}

func TestNodeLearnsWhetherItIsReached(t *testing.T) {
	simulate(t, func(w *world) {
		hidden, opened := netip.MustParseAddr("127.0.7.7"), time.Now().Add(3*time.Minute)
		w.firewall(func(host netip.Addr) bool { return host == hidden && time.Now().Before(opened) })
		witness := w.hub()
		equal(w, "with no neighbour", witness.node.Status().Reachable.TCP, "unknown")
		open, closed := w.hub("--connect="+witness.addr.String()), w.hubAt(hidden, "--connect="+witness.addr.String())
		open.awaitReach("open", "open")
		closed.awaitReach("closed", "closed")
		status := closed.node.Status()
		equal(w, "its problem", status.Health.Problem, node.ProblemNoIncoming)
		equal(w, "the remedy names the port", strings.Contains(status.Reachable.Remedy, "port 6346"), true)
		closed.awaitReach("open", "open")
		equal(w, "healthy, though no one has linked to it", open.node.Status().Health.OK, true)
		equal(w, "connect-backs taken for noise", open.stats().Disconnects["noise"], 0)
	})
}

func TestVendorMessagesGoOnlyToThoseWhoTakeThem(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--no-udp")
		old, plain, listing := h.old(), h.modern(asUltrapeer), h.speaking(asUltrapeer)
		time.Sleep(time.Minute)
		equal(w, "to the others", len(old.got(wire.TypeVendor))+len(plain.got(wire.TypeVendor)), 0)
		listed := must(vmsg.Parse(listing.only(wire.TypeVendor))).Listed()
		equal(w, "it lists connect-back by TCP", listed.Has(vmsg.ConnectBackTCP), true)
		equal(w, "and by UDP, which is off", listed.Has(vmsg.ConnectBackUDP), false)
	})
}

func TestConnectBackGoesToTheAskerAtABoundedRate(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		other, leaf := h.speaking(asUltrapeer, vmsg.RedirectTCP, vmsg.RedirectUDP), h.speaking(asLeaf)
		target, guid := netip.AddrPortFrom(leaf.from, 7000), newGUID()
		socket := w.pipes.udp.Listen(target)
		for range 50 {
			leaf.sendVendor(vmsg.ConnectBackTCP, 1, newGUID(), vmsg.Number(7000))
		}
		leaf.sendVendor(vmsg.ConnectBackUDP, 1, newGUID(), append(vmsg.Number(7000), guid[:]...))
		leaf.sendVendor(vmsg.ConnectBackUDP, 2, guid, vmsg.Number(7000))
		equal(w, "dials", w.pipes.dials(target.String()), 4)
		pings := socket.Take()
		equal(w, "pings", len(pings), 2)
		for _, ping := range pings {
			equal(w, "the ping's GUID", wire.Message(ping.Data).GUID(), guid)
		}
		equal(w, "redirects by TCP", len(other.gotVendor(vmsg.RedirectTCP)), 4)
		equal(w, "the redirect by UDP", other.gotVendor(vmsg.RedirectUDP)[0].Host(), target)
	})
}

func TestRedirectsComeFromHubsWithinScopeAndARate(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		hub, leaf, outsider := h.speaking(asUltrapeer), h.speaking(asLeaf), h.modern(asUltrapeer+withVendor, from("10.1.1.1"))
		leaf.sendVendor(vmsg.RedirectTCP, 1, newGUID(), vmsg.Host(farHost))
		outsider.sendVendor(vmsg.RedirectTCP, 1, newGUID(), vmsg.Host(farHost))
		equal(w, "dials for a leaf, or into our own machine", w.pipes.dials(farHost.String()), 0)
		dials := 0
		for i := range byte(50) {
			target := netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 3, i, 1}), 80)
			hub.sendVendor(vmsg.RedirectTCP, 1, newGUID(), vmsg.Host(target))
			dials += w.pipes.dials(target.String())
		}
		equal(w, "dials for a hub", dials, 10)
	})
}

// LimeWire never connects back itself. It passes the request on, and only from hub to hub is that heeded.
func TestSilenceOfThoseWhoOnlyPassRequestsOnClosesNoPortInASmallNetwork(t *testing.T) {
	passesOn := []vmsg.Kind{vmsg.ConnectBackTCP, vmsg.RedirectTCP}
	simulate(t, func(w *world) {
		hub, leaf := w.hub(), w.hub("--role=leaf")
		below := hub.speaking(asLeaf, passesOn...)
		leaf.hubAbove(passesOn...)
		time.Sleep(12 * time.Minute)
		equal(w, "requests to a leaf", len(below.gotVendor(vmsg.ConnectBackTCP)), 0)
		equal(w, "the hub that it dialled", hub.node.Status().Reachable.TCP, "open")
		equal(w, "below one such hub", leaf.node.Status().Reachable.TCP, "unknown")
		leaf.hubAbove(passesOn...)
		leaf.awaitReach("closed", "unknown")

		above := hub.speaking(asUltrapeer, passesOn...)
		time.Sleep(time.Minute)
		w.hub(linkedTo(hub)).awaitPeers(1)
		time.Sleep(time.Second)
		asked := len(above.gotVendor(vmsg.ConnectBackTCP))
		time.Sleep(time.Hour)
		equal(w, "requests to it, beside one that connects itself", len(above.gotVendor(vmsg.ConnectBackTCP)), asked)
	})
}

func TestStrangersDatagramDoesNotShowThatTheTranslatedPortIsOpen(t *testing.T) {
	for advertised, want := range map[string]string{"127.0.9.9:7000": "closed", "127.0.9.9:6346": "open"} {
		simulate(t, func(w *world) {
			h := w.hub("--advertise="+advertised, linkedTo(w.hub()))
			for i := range byte(20) {
				time.Sleep(10 * time.Second)
				w.pipes.udp.Send(netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 3, i, 1}), 1), h.addr, ping(newGUID(), 1, 0))
			}
			equal(w, "UDP to "+advertised, h.node.Status().Reachable.UDP, want)
		})
	}
}

func TestOneSilentWitnessDoesNotCloseAPort(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		var witnesses []*peer
		for range 3 {
			witnesses = append(witnesses, h.speaking(asUltrapeer, vmsg.ConnectBackUDP))
		}
		for range 2 * 60 {
			for _, p := range witnesses {
				p.send(wire.Header{GUID: newGUID(), Type: wire.TypePong, TTL: 1}.Append(nil, wire.Pong{}.Append(nil)))
			}
			time.Sleep(time.Second)
		}
		equal(w, "UDP", h.node.Status().Reachable.UDP, "closed")
		for _, p := range witnesses {
			equal(w, "requests to each", len(p.gotVendor(vmsg.ConnectBackUDP)), 1)
		}
	})
}
