package node_test

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

const offeringTLS = "\r\nUpgrade: TLS/1.0"

// overheard keeps all that passes on a connection.
type overheard struct {
	net.Conn
	tape *lockedBuffer
}

func (c overheard) Read(buf []byte) (int, error) {
	n, err := c.Conn.Read(buf)
	_, _ = c.tape.Write(buf[:n])
	return n, err
}

func (c overheard) Write(data []byte) (int, error) {
	_, _ = c.tape.Write(data)
	return c.Conn.Write(data)
}

// wiretap records the connections that the hubs started after it dial.
func (w *world) wiretap() *lockedBuffer {
	tape := new(lockedBuffer)
	w.adjust = func(c *node.Config) {
		dial := c.Dial
		if dial == nil {
			dial = new(net.Dialer).DialContext
		}
		c.Dial = func(ctx context.Context, network, address string) (net.Conn, error) {
			conn, err := dial(ctx, network, address)
			if err != nil {
				return nil, err
			}
			return overheard{conn, tape}, nil
		}
	}
	return tape
}

func TestLinkIsUpgradedAndThenMadeUnderTLS(t *testing.T) {
	simulate(t, func(w *world) {
		tape := w.wiretap()
		far := w.hub("--max-compressed=0")
		near := w.hub("--connect=" + far.addr.String())
		asker, watcher := near.old(), far.old()
		for range 2 {
			near.awaitPeers(2)
			w.settle()
			asker.send(query(4, 0, "for your eyes only"))
			w.settle()
			for _, h := range []*hub{near, far} {
				for _, p := range h.peers() {
					equal(w, "TLS on a link of "+p.Protocol, p.TLS, p.Protocol == "0.6")
					if p.TLS && h == near {
						between(w, "bytes on the socket", p.Out.SocketBytes, p.Out.Bytes+22, p.Out.Bytes+22*p.Out.Messages)
						must(0, near.node.Disconnect(p.ID))
					}
				}
			}
			time.Sleep(3 * time.Second)
		}
		equal(w, "queries", len(watcher.got(wire.TypeQuery)), 2)
		equal(w, "Byes that were read", far.stats().Disconnects["bye"], 2)
		equal(w, "greetings in the clear", strings.Count(tape.String(), "GNUTELLA CONNECT"), 1)
		equal(w, "a query in the clear", strings.Contains(tape.String(), "your eyes"), false)
	})
}

func TestTLSIsAnnouncedOnlyWhenOnAndNeverToOldLinks(t *testing.T) {
	for setting, on := range map[string]bool{"auto": true, "off": false} {
		overLoopback(t, func(w *world) {
			h := w.hub("--tls="+setting, "--share="+w.folder(map[string]string{"song.ogg": "a"}))
			h.awaitHashed(1)
			old, modern := h.old(), h.modern(asLeaf+offeringTLS) // which then does not confirm
			equal(w, "feature", modern.answer.Lists("X-Features", "tls/1.0"), on)
			equal(w, "upgrade", modern.answer.Get("Upgrade") != "", on)
			equal(w, "an upgrade unasked", h.modern(asLeaf).answer.Get("Upgrade"), "")
			for p, marked := range map[*peer]bool{old: false, modern: on} {
				p.send(query(1, 0, "song"))
				equal(w, "mark in a hit", bytes.Contains(p.only(wire.TypeHit), []byte("TLS")), marked)
			}
			equal(w, "accepted", h.open(underTLS).conn.(*tls.Conn).Handshake() == nil, on)
		})
	}
}

func TestBannedCallerGetsNoTLSHandshake(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--allow=127.0.0.0/24")
		equal(w, "accepted", h.open(underTLS).conn.(*tls.Conn).Handshake() == nil, false)
		h.awaitClose("banned")
	})
}

func TestTLSWithinTLSIsNoise(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		h.open(underTLS).write([]byte("\x16\x03\x01"))
		h.awaitClose("noise")
	})
}

// feigner agrees to TLS, and then cannot speak it. In the clear it takes a link.
func (w *world) feigner() (addr netip.AddrPort, links chan net.Conn) {
	listener, links := w.pipes.listen(netip.AddrPortFrom(w.newHost(), 6346)), make(chan net.Conn, 10)
	w.Cleanup(func() { listener.Close() })
	w.tasks.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			r, answer := bufio.NewReader(conn), "GNUTELLA/0.6 200 OK\r\nX-Features: tls/1.0\r\n"
			if first, _ := r.Peek(1); string(first) != "G" {
				conn.Close()
				continue
			}
			if must(wire.ReadHead(r)).Get("Upgrade") != "" {
				answer += "Upgrade: TLS/1.0\r\nConnection: upgrade\r\n"
			}
			fmt.Fprint(conn, answer+"\r\n")
			if must(wire.ReadHead(r)).Get("Connection") != "" {
				conn.Close()
				continue
			}
			links <- conn
			w.tasks.Go(func() { _, _ = io.Copy(io.Discard, r) })
		}
	})
	return listener.addr, links
}

// The critic of dials objects to a third connection in a minute.
func TestFailedTLSCostsOneConnectionAndNotTheHost(t *testing.T) {
	simulate(t, func(w *world) {
		host, links := w.feigner()
		h := w.hub("--connect="+host.String(), "--may-be-silent=127.0.0.0/8")
		for i, step := range []struct {
			what  string
			dials int
			lasts time.Duration
		}{{"the upgrade fails", 2, 2 * time.Minute}, {"that is remembered", 3, 20 * time.Minute}, {"TLS at connect fails", 5, 0}} {
			conn := <-links
			h.awaitPeers(1)
			equal(w, step.what, w.pipes.dials(host.String()), step.dials)
			equal(w, "failures", h.stats().Disconnects["tls"], uint64(1+i/2))
			time.Sleep(step.lasts)
			conn.Close()
		}
	})
}

func TestCallerWhoseUpgradeFailedGetsInWithout(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		p := h.open(from("127.0.0.77"))
		p.greet(asLeaf + offeringTLS)
		p.write([]byte("GNUTELLA/0.6 200 OK\r\nConnection: Upgrade\r\n\r\nno TLS at all"))
		h.awaitClose("tls")
		equal(w, "its second offer", h.modern(asLeaf+offeringTLS, from("127.0.0.77")).answer.Get("Upgrade"), "")
		equal(w, "another's", h.modern(asLeaf+offeringTLS).answer.Get("Upgrade"), "TLS/1.0")
	})
}

func TestSlowNeighbourUnderTLSGetsWhatMatters(t *testing.T) {
	scenario(t, func(w *world) {
		h := w.hub("--query-rate=0")
		h.caching(supplying(10))
		flooder, sharer, modem := h.old(underTLS), h.old(underTLS), h.old(slow(20_000), underTLS)
		overload(h, modem, flooder, sharer)
	})
}

func TestCloggedNeighbourUnderTLSIsDropped(t *testing.T) {
	scenario(t, func(w *world) { clog(w, underTLS) })
}

func TestRateOfALinkCountsWhatTLSAdds(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--query-rate=0", "--peer-rate=2000")
		sender := h.old()
		h.old(underTLS)
		w.every(10*time.Millisecond, func() { sender.send(queries(1)...) })
		time.Sleep(5 * time.Second)
		before := h.peers()[1].Out
		time.Sleep(20 * time.Second)
		after := h.peers()[1].Out
		between(w, "B/s on the socket", (after.SocketBytes-before.SocketBytes)/20, 1900, 2050)
		between(w, "B/s of messages", (after.Bytes-before.Bytes)/20, 1500, 1950)
	})
}

const secret = "for your eyes only. "

func (h *hub) fetch(link, dir string) (content string) {
	h.Helper()
	must(h.node.AddDownload(link))
	var paths []string
	h.await("the download", func() bool {
		paths = must(filepath.Glob(filepath.Join(dir, "*.txt")))
		return len(paths) > 0
	})
	return string(must(os.ReadFile(paths[0])))
}

func TestFilesTravelUnderTLS(t *testing.T) {
	content := strings.Repeat(secret, 20_000)
	for name, c := range map[string]struct {
		owner, asker       string
		byLinkAlone        bool
		requests, readable bool // in the clear
	}{
		"at connect":      {owner: "--role=leaf"},
		"by push":         {owner: "--firewalled"},
		"by upgrade":      {owner: "--role=leaf", byLinkAlone: true, requests: true},
		"the owner's off": {owner: "--role=leaf --tls=off", requests: true, readable: true},
		"the asker's off": {owner: "--firewalled", asker: "--tls=off", requests: true, readable: true},
	} {
		t.Run(name, func(t *testing.T) {
			overLoopback(t, func(w *world) {
				w.binary = ""
				tape, dir := w.wiretap(), t.TempDir()
				flags := append(strings.Fields(c.asker), "--download-dir="+dir, "--no-share-downloads")
				asker := w.hub(flags...)
				owner := w.hub(append(strings.Fields(c.owner), "--connect="+asker.addr.String(), "--share="+w.folder(map[string]string{"dossier.txt": content}))...)
				owner.awaitHashed(1)
				var link string
				w.await("a result", func() bool {
					_ = asker.node.Search(w.Context(), "dossier", 50*time.Millisecond, func(r node.Result) { link = r.Link })
					return link != ""
				})
				if c.byLinkAlone {
					asker = w.hub(flags...)
				}
				equal(w, "the file came", asker.fetch(link, dir) == content, true)
				equal(w, "a request in the clear", strings.Contains(tape.String(), "GET /"), c.requests)
				equal(w, "the file in the clear", strings.Contains(tape.String(), secret), c.readable)
			})
		})
	}
}

func TestSourceThatStumblesOverTLSIsAskedWithout(t *testing.T) {
	for _, stumble := range []string{
		"HTTP/1.1 101 Switching Protocols\r\nUpgrade: TLS/1.0, HTTP/1.1\r\nConnection: Upgrade\r\n\r\n", "HTTP/1.1 400 Bad Request\r\n\r\n", "",
	} {
		overLoopback(t, func(w *world) {
			w.binary = ""
			listener, dir, connections := must(net.Listen("tcp", "127.0.0.1:0")), t.TempDir(), 0
			w.tasks.Go(func() {
				for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
					if connections++; must(wire.ReadHead(bufio.NewReader(conn))).Get("Upgrade") != "" {
						fmt.Fprint(conn, stumble)
					} else {
						fmt.Fprint(conn, "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nhi")
					}
					conn.Close()
				}
				equal(w, "connections", connections, 2)
			})
			defer listener.Close()
			equal(w, "the file", w.hub("--download-dir="+dir).fetch("http://"+listener.Addr().String()+"/get/1/a.txt", dir), "hi")
		})
	}
}

func TestPushWhoseTLSFailsIsAnsweredWithout(t *testing.T) {
	simulate(t, func(w *world) {
		h, listener := w.hub(), w.pipes.listen(farHost)
		defer listener.Close()
		request := wire.Push{Servent: h.node.Status().Servent, Addr: farHost, TLS: true}
		p := h.modern(asLeaf)
		var firsts []byte
		for i := range 3 {
			if i != 1 {
				p.send(message(newGUID(), wire.TypePush, 5, 0, request.Append(nil)))
			}
			conn := must(listener.Accept())
			firsts = append(firsts, must(bufio.NewReader(conn).ReadByte()))
			conn.Close()
		}
		equal(w, "first bytes", string(firsts), "\x16GG")
	})
}
