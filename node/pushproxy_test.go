package node_test

import (
	"bufio"
	"fmt"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/vmsg"
	"github.com/filbert-p2p/filbert/node/wire"
)

func TestFirewalledSourceIsReachedLongAfterItsRouteHasGone(t *testing.T) {
	for _, flag := range []string{"--firewalled", "--role=leaf"} {
		simulate(t, func(w *world) {
			hidden := netip.MustParseAddr("127.0.7.7")
			w.firewall(func(host netip.Addr) bool { return host == hidden })
			proxy := w.hub()
			w.hubAt(hidden, flag, linkedTo(proxy), "--share="+w.folder(hazels(1))).awaitHashed(1)
			time.Sleep(time.Minute)
			asker := w.hub("--role=leaf", linkedTo(proxy))
			asker.awaitPeers(1)
			found := asker.findHazels()[0]
			equal(w, "its proxies", found.Proxies, wire.Proxies{proxy.addr})
			time.Sleep(25 * time.Minute)
			equal(w, "routes to servents", proxy.stats().Routes["servent"], 0)

			stranger := w.hub("--data-dir=" + w.TempDir())
			must(stranger.node.AddDownload(regexp.MustCompile(`hub=[^,]*,`).ReplaceAllString(found.Link, "")))
			w.await("the file", func() bool { return stranger.node.Downloads()[0].Path != "" })
			equal(w, "links of the downloader", len(stranger.peers()), 0)
		})
	}
}

// askProxy makes one HTTP request, and returns the status.
func (h *hub) askProxy(target, node string, traits ...func(*peer)) int {
	p := h.open(traits...)
	p.write(fmt.Appendf(nil, "GET %s HTTP/1.1\r\nX-Node: %s\r\n\r\n", target, node))
	code, _ := must(wire.ReadHead(bufio.NewReader(p.conn))).Status()
	h.settle()
	return code
}

func TestProxyPushesOnlyToTheCaller(t *testing.T) {
	simulate(t, func(w *world) {
		h, servent := w.hub(), wire.GUID{0xFF}
		leaf, thief := h.speaking(asLeaf), h.speaking(asLeaf)
		leaf.sendVendor(vmsg.ProxyRequest, 1, servent, nil)
		thief.sendVendor(vmsg.ProxyRequest, 1, servent, nil)
		equal(w, "the hub agrees", leaf.gotVendor(vmsg.ProxyAck)[0].Host(), h.addr)
		equal(w, "and to a second with that id", len(thief.gotVendor(vmsg.ProxyAck)), 0)

		byID, byHex, caller := "/gnutella/push-proxy?ServerId=74"+strings.Repeat("A", 24), "/gnet/push-proxy?file=7&guid="+servent.String(), from("127.0.9.9")
		equal(w, "by ServerId", h.askProxy(byID, farHost.String(), caller), 202)
		equal(w, "by guid", h.askProxy(byHex, "127.0.9.9:1", caller), 202)
		equal(w, "with no port", h.askProxy(byID, "127.0.9.9"), 400)
		equal(w, "with no id", h.askProxy("/gnet/push-proxy?guid=1", "127.0.9.9:1"), 400)
		equal(w, "for another", h.askProxy("/gnet/push-proxy?guid="+newGUID().String(), "127.0.9.9:1"), 410)
		pushes := leaf.got(wire.TypePush)
		equal(w, "the first push", must(wire.ParsePush(pushes[0].Payload())).Addr.String(), "127.0.9.9:6346")
		equal(w, "the second's index", must(wire.ParsePush(pushes[1].Payload())).Index, 7)

		for range 100 {
			h.askProxy(byID, "127.0.9.9:1")
		}
		between(w, "pushes, when a crowd asks", len(leaf.got(wire.TypePush)), 20, 25)
		leaf.sendVendor(vmsg.ProxyCancel, 1, servent, nil)
		time.Sleep(time.Second)
		equal(w, "once it has cancelled", h.askProxy(byID, "127.0.9.9:1"), 410)
	})
}

func TestPushByUDPPassesOnceItsSenderHasAnswered(t *testing.T) {
	simulate(t, func(w *world) {
		h, servent := w.hub(), newGUID()
		leaf, sender, forger := h.speaking(asLeaf), w.pipes.udp.Listen(farHost), w.pipes.udp.Listen(netip.MustParseAddrPort("127.0.9.9:1"))
		leaf.sendVendor(vmsg.ProxyRequest, 1, servent, nil)
		equal(w, "answers to one who names another", len(h.exchange(forger, push(servent))), 0)
		check := h.exchange(sender, push(servent))
		equal(w, "pushes so far", len(leaf.got(wire.TypePush)), 0)
		h.exchange(sender, pong(check[0].GUID(), 0, farHost))
		equal(w, "the push", must(wire.ParsePush(leaf.only(wire.TypePush).Payload())).Addr, farHost)
	})
}

func TestFirewalledUploaderNamesItsProxies(t *testing.T) {
	simulate(t, func(w *world) {
		proxy := w.hub()
		h := w.sharing(hazels(1), "--firewalled", linkedTo(proxy))
		w.await("a proxy", func() bool { return h.node.Status().Reachable.Proxies[0].IsValid() })
		client := h.open()
		client.write([]byte("HEAD /get/1/hazel%200.txt HTTP/1.1\r\n\r\n"))
		equal(w, "X-Push-Proxy", must(wire.ReadHead(bufio.NewReader(client.conn))).Get("X-Push-Proxy"), proxy.addr.String())
		proxy.stop()
		w.await("it to go with its link", func() bool { return !h.node.Status().Reachable.Proxies[0].IsValid() })
	})
}

func TestForgedPushesDoNotUseUpTheRationOfCallers(t *testing.T) {
	simulate(t, func(w *world) {
		h, servent := w.hub(), newGUID()
		h.speaking(asLeaf).sendVendor(vmsg.ProxyRequest, 1, servent, nil)
		for range 50 {
			w.pipes.udp.Send(farHost, h.addr, push(servent))
			w.settle()
		}
		equal(w, "by HTTP", h.askProxy("/gnet/push-proxy?guid="+servent.String(), farHost.String(), from(farHost.Addr().String())), 202)
	})
}
