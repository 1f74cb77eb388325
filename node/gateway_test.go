package node_test

import (
	"bufio"
	"context"
	"crypto/sha1"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

// nat starts a node that no one can dial: a call to it gets no answer at all. All hubs must start after hideHomes.
func (w *world) nat(flags ...string) *hub {
	w.hosts++
	return w.hubAt(netip.AddrFrom4([4]byte{127, 0, 7, w.hosts}), append(flags, "--data-dir="+w.TempDir(), "--no-share-downloads")...)
}

func (w *world) hideHomes() {
	homes := netip.MustParsePrefix("127.0.7.0/24")
	w.adjust = func(c *node.Config) {
		dial := c.Dial
		c.Dial = func(ctx context.Context, network, address string) (net.Conn, error) {
			if homes.Contains(netip.MustParseAddrPort(address).Addr()) {
				<-ctx.Done()
				return nil, ctx.Err()
			}
			return dial(ctx, network, address)
		}
	}
	w.pipes.udp.Filter(func(_, to netip.AddrPort, _ []byte) bool { return !homes.Contains(to.Addr()) })
}

func randomText(seed byte, size int) string {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data) // it never fails
	return string(data)
}

// owner is a node behind a NAT that shares one file, named "hazel".
func (w *world) owner(content string, flags ...string) (h *hub, path string) {
	folder := w.folder(map[string]string{"hazel": content})
	h = w.nat(append(flags, "--share="+folder)...)
	w.await("the tree", func() bool { return h.stats().Library.Trees == 1 })
	h.awaitPeers(1)
	return h, filepath.Join(folder, "hazel")
}

// linkTo searches until so many copies are found, and returns a link to them all.
func (h *hub) linkTo(copies int) (link string) {
	h.Helper()
	h.awaitPeers(1)
	h.await("the file to be found", func() bool {
		found := h.findHazels()
		if len(found) == copies {
			if link = found[0].Link; copies > 1 {
				link = found[copies-1].GroupLink
			}
		}
		return link != ""
	})
	return link
}

func (h *hub) begin(link string) (began time.Time) {
	must(h.node.AddDownload(link))
	return time.Now()
}

func (h *hub) download() node.Download { return h.node.Downloads()[0] }

func (h *hub) awaitFile(content string) {
	h.Helper()
	for deadline := time.Now().Add(5 * time.Minute); h.download().Path == ""; time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			h.Fatalf("no file: %+v", h.download())
		}
	}
	equal(h.world, "the file is right", string(must(os.ReadFile(h.download().Path))) == content, true)
}

func (h *hub) uploaded() uint64 { return h.stats().TransferBytes["out"] }

func TestGatewayCarriesBetweenTwoWhoCannotBeDialled(t *testing.T) {
	content := randomText(1, 600<<10)
	for _, flags := range [][]string{{"--role=hub"}, {"--role=leaf", "--tls=off"}, {"--firewalled"}} {
		for _, age := range []time.Duration{0, 3 * time.Minute} {
			simulate(t, func(w *world) {
				w.hideHomes()
				gateway := w.hub("--gateway")
				far := w.hub(linkedTo(w.hub(linkedTo(gateway))))
				w.owner(content, append(flags, linkedTo(far))...)
				time.Sleep(age)
				asker := w.nat(append(flags, linkedTo(gateway))...)
				time.Sleep(age)
				began := asker.begin(asker.linkTo(1))
				asker.awaitFile(content)
				between(w, fmt.Sprint(flags, age, ": the download took"), time.Since(began), 0, 3500*time.Millisecond)
				s := gateway.stats().Gateway
				between(w, "bytes carried, with the tree", s.Bytes["source"], uint64(len(content))+1, uint64(len(content))*102/100)
				equal(w, "connections", s.Requests["opened"], 1)
			})
		}
	}
}

func TestGatewayIsLeftAloneWhileThereIsADirectWay(t *testing.T) {
	simulate(t, func(w *world) {
		w.hideHomes()
		gateway, content := w.hub("--gateway"), randomText(1, 1000)
		owner, _ := w.owner(content, linkedTo(gateway))
		byPush := w.hub(linkedTo(gateway), "--data-dir="+w.TempDir())
		byPush.begin(byPush.linkTo(1))
		byPush.awaitFile(content)
		owner.stop()
		byDial := w.nat(linkedTo(gateway), "--firewalled")
		byDial.begin(byDial.linkTo(1))
		byDial.awaitFile(content)
		for outcome, count := range gateway.stats().Gateway.Requests {
			equal(w, outcome, count, 0)
		}
	})
}

func TestSeveralSourcesAndResumingThroughAGatewayUnderItsRate(t *testing.T) {
	for _, limit := range []string{"--upload-rate=100000", "--total-rate=100000"} {
		simulate(t, func(w *world) {
			w.hideHomes()
			gateway, content := w.hub("--gateway", "--cache-bytes=2MB", "--data-dir="+w.TempDir(), limit), randomText(1, 2_000_000)
			first, _ := w.owner(content, linkedTo(gateway))
			second, _ := w.owner(content, linkedTo(gateway))
			asker := w.nat(linkedTo(gateway))
			asker.begin(asker.linkTo(2))
			time.Sleep(13 * time.Second)
			d := asker.download()
			between(w, "bytes in 10 s", d.Done, 850_000, 1_050_000)
			equal(w, "the tree", d.Tree != "" && d.Checked > 0, true)
			equal(w, "the gateway, as the download shows it", d.Sources[0].Gateway, gateway.addr)
			carried := gateway.node.Uploads()
			equal(w, "the hub shows both", len(carried) == 2 && carried[0].Name == "hazel" && carried[0].From.IsValid(), true)
			equal(w, "a search meanwhile", len(asker.findHazels()), 2)

			equal(w, "pause", asker.node.PauseDownload(d.ID), nil)
			time.Sleep(time.Minute)
			equal(w, "connections left", gateway.stats().Gateway.Connections, 0)
			equal(w, "resume", asker.node.ResumeDownload(d.ID), nil)
			asker.awaitFile(content)
			between(w, "the lesser share", min(first.uploaded(), second.uploaded()), 500_000, 1_200_000)
			between(w, "bytes carried", gateway.stats().Gateway.Bytes["source"], 2_000_000, 2_200_000)
			w.await("the ranges to make a cached file", func() bool { return gateway.stats().Gateway.CacheFiles == 1 })
		})
	}
}

func TestSourcesQueueWorksThroughAGateway(t *testing.T) {
	simulate(t, func(w *world) {
		w.hideHomes()
		gateway, content := w.hub("--gateway"), randomText(1, 1<<20)
		owner, _ := w.owner(content, linkedTo(gateway), "--upload-slots=1", "--upload-rate=20000")
		first, second := w.nat(linkedTo(gateway)), w.nat(linkedTo(gateway))
		link := second.linkTo(1)
		first.begin(link)
		time.Sleep(time.Second)
		second.begin(link)
		time.Sleep(45 * time.Second)
		equal(w, "the second is told its place", strings.Contains(second.download().Sources[0].Error, "place 1"), true)
		first.awaitFile(content)
		second.awaitFile(content)
		equal(w, "served from the queue", owner.stats().UploadQueueExits["served"], 1)
		equal(w, "connections", gateway.stats().Gateway.Requests["opened"], 2)
	})
}

func TestGatewayGetsItsRouteBackByASearch(t *testing.T) {
	simulate(t, func(w *world) {
		w.hideHomes()
		gateway, content := w.hub("--gateway"), randomText(1, 1000)
		w.owner(content, linkedTo(gateway))
		asker := w.nat(linkedTo(gateway))
		link := asker.linkTo(1)
		time.Sleep(25 * time.Minute)
		began := asker.begin(link)
		asker.awaitFile(content)
		between(w, "it took", time.Since(began), 0, 4*time.Second)
		equal(w, "refusals", gateway.stats().Gateway.Requests["no_route"], 1)
	})
}

func TestCacheSparesTheOwnerUntilItStopsSharing(t *testing.T) {
	simulate(t, func(w *world) {
		w.hideHomes()
		data, content := w.TempDir(), randomText(1, 1<<20)
		flags := []string{"--gateway", "--cache-bytes=2MiB", "--upload-rate=20000", "--data-dir=" + data}
		gateway := w.hub(flags...)
		owner, path := w.owner(content, linkedTo(gateway))
		fetch := func(copies int) {
			asker := w.nat(linkedTo(gateway), "--firewalled")
			asker.begin(asker.linkTo(copies))
			asker.awaitFile(content)
			asker.stop()
		}
		fetch(1)
		once := owner.uploaded()
		fetch(1)
		equal(w, "the owner's bytes, after the second fetch", owner.uploaded(), once)

		gateway.stop()
		gateway = w.hubAt(gateway.addr.Addr(), append(flags, "--share="+filepath.Join(data, "gateway-cache"))...)
		gateway.awaitPeers(1)
		other, otherPath := w.owner(content, linkedTo(gateway))
		fetch(2)
		equal(w, "and after a restart", owner.uploaded(), once)
		equal(w, "a newcomer's, which must show that it has the file", other.uploaded(), 4096)
		equal(w, "files that the gateway shares", gateway.stats().Library.Files, 0)

		late := w.nat(linkedTo(gateway), "--firewalled")
		late.begin(late.linkTo(2))
		time.Sleep(5 * time.Second)
		equal(w, "it is shown as cached", gateway.node.Uploads()[0].Cached, true)
		equal(w, "removing", os.Remove(path) == nil && os.Remove(otherPath) == nil, true)
		time.Sleep(12 * time.Second)
		stopped := gateway.stats().Gateway
		time.Sleep(time.Minute)
		equal(w, "bytes sent later", gateway.stats().Gateway.Bytes["cache"], stopped.Bytes["cache"])
		equal(w, "the download has ended short", late.download().Path, "")
		equal(w, "files left", len(must(os.ReadDir(filepath.Join(data, "gateway-cache")))), 0)
	})
}

// talker is one end of an HTTP connection, played by the test.
type talker struct {
	*peer
	reader *bufio.Reader
}

func (t talker) say(lines ...string) { t.write([]byte(strings.Join(lines, "\r\n") + "\r\n\r\n")) }
func (t talker) hear() wire.Head     { return must(wire.ReadHead(t.reader)) }

func (t talker) status() int {
	code, _ := t.hear().Status()
	return code
}

func (t talker) body(head wire.Head) string {
	return string(must(io.ReadAll(io.LimitReader(t.reader, int64(must(strconv.Atoi(head.Get("Content-Length"))))))))
}

func (h *hub) talk(host string) talker {
	p := h.open(from(host))
	return talker{p, bufio.NewReader(p.conn)}
}

func (h *hub) askGateway(host, servent string) talker {
	t := h.talk(host)
	t.say("GET /filbert/gateway?servent=" + servent + " HTTP/1.1")
	return t
}

// scriptedSource links a servent and a caller to the hub, and has it route a hit from the one to the other.
func (h *hub) scriptedSource(caller string) (source *peer, id wire.GUID) {
	source, id = h.modern(asUltrapeer), newGUID()
	q := query(3, 0, "hazel")
	h.modern(asUltrapeer, from(caller)).send(q)
	h.settle()
	source.send(hit(q.GUID(), id))
	h.settle()
	return source, id
}

// putThrough returns the two ends of a connection through the hub.
func (h *hub) putThrough(host string, id wire.GUID) (caller, source talker) {
	caller = h.askGateway(host, id.String())
	h.settle()
	source = h.talk("127.0.8.8")
	source.write(wire.Giv{Servent: id, Name: "hazel"}.Bytes())
	equal(h.world, "put through", caller.status(), 200)
	return caller, source
}

func TestGatewayIsNoOpenProxy(t *testing.T) {
	simulate(t, func(w *world) {
		const neighbour = "127.0.9.9"
		equal(w, "a hub that is none", w.hub().askGateway(neighbour, newGUID().String()).status(), 404)
		h := w.hub("--gateway", "--tls=off")
		link, id := h.scriptedSource(neighbour)
		equal(w, "a stranger", h.askGateway("127.0.9.10", id.String()).status(), 403)
		equal(w, "an address for an id", h.askGateway(neighbour, farHost.String()).status(), 400)
		equal(w, "an id without a hit", h.askGateway(neighbour, newGUID().String()).status(), 410)
		equal(w, "pushes so far", len(link.got(wire.TypePush)), 0)
		equal(w, "a source that stays away", h.askGateway(neighbour, id.String()).status(), 504)
		equal(w, "whom it is to dial", must(wire.ParsePush(link.got(wire.TypePush)[0].Payload())).Addr, h.addr)

		caller, source := h.putThrough(neighbour, id)
		caller.say("GET /get/1/a b HTTP/1.1", "Host: "+farHost.String(), "Range: bytes=1-", "X-Alt: 127.0.5.5:1", "X-Node: 127.0.5.5:1")
		equal(w, "the request", string(source.hear().Bytes()), "GET /get/1/a b HTTP/1.1\r\nHost: 0.0.0.0\r\nRange: bytes=1-\r\nConnection: Keep-Alive\r\n\r\n")
		source.say("HTTP/1.1 302 Found", "Location: http://"+farHost.String()+"/", "Transfer-Encoding: chunked", "", "2", "hi", "0")
		equal(w, "a redirect's target", caller.hear().Get("Location"), "")
		equal(w, "its chunks", string(caller.hear().Bytes()), "2\r\n\r\n")
		caller.say("GET /gnutella/push-proxy?guid=" + id.String() + " HTTP/1.1")
		equal(w, "a request for a favour", caller.status(), 400)
		_, err := source.reader.ReadByte()
		equal(w, "what the source gets of it", err, io.EOF)
		equal(w, "dials", len(w.pipes.dialled)-w.pipes.dials(h.addr.String()), 1) // ours, to the other hub
	})
}

func TestGatewayHoldsOnlySoManyConnections(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--gateway", "--tls=off")
		for i := range 9 {
			host := fmt.Sprint("127.0.9.", i+1)
			_, id := h.scriptedSource(host)
			for range min(16, 128-16*i) {
				h.putThrough(host, id)
			}
			refusal := h.askGateway(host, id.String()).hear()
			equal(w, "one more", refusal.Line+refusal.Get("Retry-After"), "HTTP/1.1 503 it carries all that it can10")
		}
		equal(w, "connections", h.stats().Gateway.Connections, 128)
		time.Sleep(31 * time.Second)
		equal(w, "and once they have idled", h.stats().Gateway.Connections, 0)
	})
}

func TestGatewayRationsItsPushes(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--gateway")
		h.scriptedSource("127.0.9.9")
		for range 100 {
			h.askGateway("127.0.9.9", newGUID().String()).status()
		}
		between(w, "looked up", h.stats().Gateway.Requests["no_route"], 32, 36)
	})
}

func TestCacheTakesNoServentsWordThatItHasAFile(t *testing.T) {
	simulate(t, func(w *world) {
		const neighbour = "127.0.9.9"
		h, content := w.hub("--gateway", "--tls=off", "--cache-bytes=1MB", "--data-dir="+w.TempDir()), randomText(1, 1000)
		hash := wire.SHA1(sha1.Sum([]byte(content)))
		fetch := func(id wire.GUID, has string) string {
			caller, source := h.putThrough(neighbour, id)
			w.tasks.Go(func() {
				for request, err := wire.ReadHead(source.reader); err == nil; request, err = wire.ReadHead(source.reader) {
					source.say("HTTP/1.1 200 OK", "Content-Length: 1000", "Content-Range: bytes 0-999/1000", "X-Content-URN: "+hash.String())
					if strings.HasPrefix(request.Line, "GET") {
						source.write([]byte(has))
					}
				}
			})
			defer w.settle()
			caller.say("GET /uri-res/N2R?"+hash.String()+" HTTP/1.1", "Connection: close")
			return caller.body(caller.hear())
		}
		_, honest := h.scriptedSource(neighbour)
		_, liar := h.scriptedSource(neighbour)
		lie := randomText(2, 1000)
		fetch(liar, lie)
		equal(w, "files kept of a liar's", h.stats().Gateway.CacheFiles, 0)
		fetch(honest, content)
		equal(w, "one who only claims the hash gets its own bytes", fetch(liar, lie) == lie, true)
		equal(w, "the holder's leave brings the cached ones", fetch(honest, lie) == content, true)
	})
}

func TestMembersHaveAGatewayUnasked(t *testing.T) {
	simulate(t, func(w *world) {
		w.hideHomes()
		founder, content := w.founder("--no-gateway"), randomText(1, 200<<10)
		proxy := founder.admit("Proxy")
		owner, _ := w.owner(content, "--join="+founder.invite("Owner"), "--role=leaf")
		must(owner.node.Connect(w.Context(), proxy.addr.String()))
		time.Sleep(time.Minute) // until it has its push proxies
		asker := w.nat("--join=" + founder.invite("Asker"))
		asker.begin(asker.linkTo(1))
		asker.awaitFile(content)
		equal(w, "carried by one that is no neighbour", proxy.stats().Gateway.Bytes["source"], owner.uploaded())
		equal(w, "the asker's neighbours", len(asker.peers()), 1)
	})
}

func TestRemovedMembersCarriedTransferEnds(t *testing.T) {
	for _, removed := range []string{"Owner", "Asker"} {
		simulate(t, func(w *world) {
			w.hideHomes()
			founder := w.founder("--upload-rate=20000")
			w.owner(randomText(1, 1<<20), "--join="+founder.invite("Owner"))
			asker := w.nat("--join=" + founder.invite("Asker"))
			asker.begin(asker.linkTo(1))
			w.await("the transfer", func() bool { return asker.download().Done > 0 })
			must(0, founder.node.RemoveMember(removed))
			time.Sleep(5 * time.Second)
			equal(w, "connections without "+removed, founder.stats().Gateway.Connections, 0)
		})
	}
}

func TestGatewayServesItsOwnFileWhenItsHitNamesAnotherAddress(t *testing.T) {
	simulate(t, func(w *world) {
		w.hideHomes()
		gateway := w.sharing(map[string]string{"hazel": "text"}, "--gateway", "--advertise=127.0.7.200")
		asker := w.nat(linkedTo(gateway))
		asker.begin(asker.linkTo(1))
		asker.awaitFile("text")
		equal(w, "connections", gateway.stats().Gateway.Requests["opened"], 1)
	})
}

func TestBrowsingThroughAGateway(t *testing.T) {
	simulate(t, func(w *world) {
		w.hideHomes()
		gateway := w.hub("--gateway")
		w.owner("text", linkedTo(gateway), "--firewalled", "--browse")
		asker, names := w.nat(linkedTo(gateway), "--firewalled"), ""
		equal(w, "browsing", asker.node.Browse(w.Context(), asker.linkTo(1), func(r node.Result) { names += string(r.Name) }), nil)
		equal(w, "the list", names, "hazel")
	})
}

func TestSearchesForAGatewaysSakeAreRationed(t *testing.T) {
	simulate(t, func(w *world) {
		w.hideHomes()
		gateway := w.hub("--gateway")
		asker := w.nat(linkedTo(gateway), "--firewalled", "--max-downloads=10")
		asker.awaitPeers(1)
		for i := range 10 {
			asker.begin(fmt.Sprintf("http://0.0.0.0:0/get/%d/hazel%d#servent=%v,firewalled", i, i, newGUID()))
		}
		time.Sleep(9 * time.Second)
		equal(w, "searches", gateway.stats().In["query"].Messages, 4)
		says(w, fmt.Sprint(asker.node.Downloads()), "gateway: "+gateway.addr.String()+": it knows no way to the servent; search again")
	})
}
