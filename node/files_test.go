package node_test

import (
	"bufio"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

func (h *hub) awaitHashed(files int) {
	h.await("the library", func() bool { return h.stats().Library.Hashed == files })
}

func TestAnswersSuitTheAsker(t *testing.T) {
	overLoopback(t, func(w *world) {
		dir := w.folder(map[string]string{"song a.ogg": "a", "song b.ogg": "b", "song c.ogg": "c", "film.mkv": ""})
		if err := os.Truncate(filepath.Join(dir, "film.mkv"), 5<<30); err != nil {
			t.Skip("no sparse files here:", err)
		}
		h := w.hub("--share="+dir, "--max-results=2", "--speed=100")
		w.await("the library", func() bool { return h.stats().Library.Files == 4 && h.stats().Library.Hashed >= 3 })
		old, modern := h.old(), h.modern(asLeaf)
		old.send(query(1, 0, "film"), message(newGUID(), wire.TypeQuery, 1, 0, []byte("\x65\x00song\x00")), query(1, 2, "song"))
		plain := old.only(wire.TypeHit)
		outline := must(wire.OutlineHit(plain.Payload()))
		equal(w, "an old client's hit", fmt.Sprint(outline.Results, outline.Plain, outline.Addr, plain.TTL() > 3), fmt.Sprint(2, true, h.addr, true))

		hash := must(wire.ParseURN("urn:sha1:Q336IN72UWT7ZYK5DXOLT2XK5I3XMZ5Y")) // of "a"
		modern.send(query(1, 0, "film"), message(newGUID(), wire.TypeQuery, 1, 0, []byte("\x80\x00\\\x00"+hash.String())))
		w.await("two hits", func() bool { return len(modern.got(wire.TypeHit)) == 2 })
		film, song := must(wire.ParseHit(modern.got(wire.TypeHit)[0].Payload())), must(wire.ParseHit(modern.got(wire.TypeHit)[1].Payload()))
		size, _ := film.Results[0].Details()
		_, found := song.Results[0].Details()
		trailer, _ := wire.ParseTrailer(song.Trailer)
		equal(w, "the bitprint", string(song.Results[0].Extensions), "urn:bitprint:Q336IN72UWT7ZYK5DXOLT2XK5I3XMZ5Y.CZQUWH3IYXBF5L3BGYUGZHASSMXU647IP2IKE4Y")
		equal(w, "a new client's hits", fmt.Sprint(size, found, trailer.Vendor), fmt.Sprint(5<<30, hash, "FILB"))
	})
}

func TestDialBacksAreLimitedAndInScope(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		local, stranger, servent := h.old(), h.old(from("203.0.113.5")), h.node.Status().Servent
		stranger.send(push(servent))
		w.settle()
		equal(w, "dials to loopback for a stranger", w.pipes.dials(farHost.String()), 0)

		listener := w.pipes.listen(farHost)
		local.send(push(servent))
		conn := must(listener.Accept())
		equal(w, "GIV", must(wire.ParseGiv(must(wire.ReadHead(bufio.NewReader(conn))).Line)).Servent, servent)
		conn.Close()
		listener.Close()
		for range 100 {
			local.send(push(servent))
			time.Sleep(100 * time.Millisecond)
		}
		between(w, "dials for 100 pushes in 10 s", w.pipes.dials(farHost.String()), 9, 10)
		for i := range 100 {
			target := wire.Push{Servent: servent, Addr: netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 3, 0, byte(i + 1)}), 1)}
			local.send(message(newGUID(), wire.TypePush, 5, 0, target.Append(nil)))
		}
		w.settle()
		time.Sleep(11 * time.Second)
		between(w, "pushes refused", h.stats().Dropped["push"]["rate_limit"], 85, 90)
	})
}

func TestSearchGroupsCopiesAndMixesOnlyByHash(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub()
		equal(w, "with no neighbour", errors.Is(h.node.Search(w.Context(), "x", time.Second, nil), node.ErrNoNeighbours), true)
		p := h.modern(asUltrapeer)
		var found []string
		w.tasks.Go(func() {
			guid := p.only(wire.TypeQuery).GUID()
			for i, name := range []wire.Text{"hashed", "renamed", "renamed"} {
				hit := wire.Hit{Addr: farHost, Servent: wire.GUID{byte(min(i, 1) + 1)}}
				hit.Results = []wire.Result{wire.NewResult(1, name, 9, wire.SHA1{7}), wire.NewResult(2, "bare", 9, wire.SHA1{})}
				p.send(message(guid, wire.TypeHit, 5, 1, hit.Payloads(1000)[0]))
			}
		})
		err := h.node.Search(w.Context(), "x", time.Second, func(r node.Result) {
			found = append(found, fmt.Sprint(r.Group, r.Copies, r.GroupLink != "", r.Hub == p.self))
		})
		equal(w, "results", fmt.Sprint(err, found), "<nil> [1 1 false true 2 1 false true 1 2 true true 2 2 false true]")
	})
}

func TestStateSurvivesARestartAndDamage(t *testing.T) {
	overLoopback(t, func(w *world) {
		w.binary = ""
		data, known := w.TempDir(), w.hub()
		list := w.folder(map[string]string{"gnutella.net": "\ufeff# old\r\n\r\n127.0.0.1:1\r\nnot a host!\r\n" + known.addr.String() + ",17\r\n"})
		h := w.hub("--outbound=2", "--data-dir="+data, "--hosts-file="+filepath.Join(list, "gnutella.net"))
		h.awaitPeers(1)
		equal(w, "the bad line is named", strings.Contains(h.log.String(), "line 4:"), true)
		servent := h.node.Status().Servent
		must(h.node.Ban("127.5.0.0/16", 0, ""))
		must(h.node.AddDownload("http://127.0.0.1:1/get/1/a.txt"))

		config := node.DefaultConfig()
		config.Listen, config.DataDir = "127.0.0.1:0", data
		_, err := node.New(config)
		equal(w, "a second node is refused", strings.Contains(fmt.Sprint(err), "in use by another Filbert"), true)

		h.stop()
		h = w.hub("--outbound=1", "--data-dir="+data)
		h.awaitPeers(1)
		equal(w, "kept", fmt.Sprint(h.node.Status().Servent, h.node.Hosts()[0].Addr, len(h.node.Bans()), len(h.node.Downloads())), fmt.Sprint(servent, known.addr, 1, 1))

		h.stop()
		names := []string{"hosts.json", "servent-id", "bans.json", "downloads.json"}
		for _, name := range names {
			if err := os.WriteFile(filepath.Join(data, name), []byte("{ruined"), 0o666); err != nil {
				t.Fatal(err)
			}
		}
		w.hub("--data-dir=" + data).old()
		for _, name := range names {
			equal(w, name+" is set aside", string(must(os.ReadFile(filepath.Join(data, name+".damaged")))), "{ruined")
		}
	})
}

func TestQueuedDownloadFindsItsSourceByHashAndIsShared(t *testing.T) {
	overLoopback(t, func(w *world) {
		w.binary = ""
		h := w.hub("--data-dir=" + w.TempDir())
		sharer := w.hub("--firewalled", "--connect="+h.addr.String(), "--share="+w.folder(map[string]string{"a.txt": "a"}))
		sharer.awaitHashed(1)
		const hash = "urn:sha1:Q336IN72UWT7ZYK5DXOLT2XK5I3XMZ5Y"
		w.await("the sharer's table", func() (found bool) {
			_ = h.node.Search(w.Context(), hash, 50*time.Millisecond, func(node.Result) { found = true })
			return found
		})
		must(h.node.AddDownload("magnet:?xt=" + hash + "&dn=b.txt"))
		w.await("the download", func() bool { return h.node.Downloads()[0].State == "finished" })
		equal(w, "content", string(must(os.ReadFile(h.node.Downloads()[0].Path))), "a")
		h.awaitHashed(1)
	})
}

func TestWaitingDownloadIsTriedSoonOnceLinksReturn(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--no-share-downloads", "--download-dir="+w.TempDir())
		must(h.node.AddDownload("http://127.5.0.2:6346/get/1/a.txt"))
		wait := func() time.Duration { return time.Until(h.node.Downloads()[0].RetryAt) }
		time.Sleep(40 * time.Minute)
		between(w, "the wait while alone", wait(), 10*time.Minute, time.Hour)
		h.old()
		time.Sleep(2 * time.Second)
		between(w, "the wait once linked", wait(), time.Second, 30*time.Second)
		time.Sleep(2 * time.Minute)
		between(w, "the wait after that try", wait(), 10*time.Minute, time.Hour)
	})
}
