package node_test

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

func (h *hub) browse(host string) (results []node.Result, err error) {
	err = h.node.Browse(h.Context(), host, func(r node.Result) { results = append(results, r) })
	return results, err
}

func (h *hub) find(text string) (results []node.Result) {
	must(0, h.node.Search(h.Context(), text, 200*time.Millisecond, func(r node.Result) { results = append(results, r) }))
	return results
}

func TestFirewalledLeafIsAskedWhatIsNewAndBrowsedByPush(t *testing.T) {
	overLoopback(t, func(w *world) {
		if w.binary != "" {
			w.Skip("it calls the node")
		}
		h, dir := w.hub(), w.folder(map[string]string{"a.ogg": "a", "b.ogg": "b"})
		open, closed := w.hub("--share="+dir, "--firewalled", "--browse"), w.hub("--share="+dir, "--role=leaf")
		for _, leaf := range []*hub{open, closed} {
			leaf.awaitHashed(2)
			must(leaf.node.Connect(w.Context(), h.addr.String()))
		}
		w.await("both leaves' tables", func() bool { return len(h.find("a.ogg")) == 2 })
		for _, r := range h.find("a.ogg") {
			equal(w, "the mark of a host that can be browsed", r.Browsable, r.Firewalled)
		}
		news := h.find(string(wire.WhatIsNew))
		if len(news) != 2 || !news[0].Firewalled || !news[1].Firewalled {
			w.Fatalf("what is new: %+v", news)
		}
		listed := must(h.browse(news[0].Link))
		if len(listed) != 2 || !listed[1].Firewalled || listed[1].Hub != h.addr || listed[1].Group != 2 {
			w.Fatalf("its list: %+v", listed)
		}
		_, err := h.browse(closed.addr.String())
		equal(w, "without --browse", fmt.Sprint(errors.Is(err, node.ErrUnreachable), err), fmt.Sprintf("true browse %v: it does not show its files (403 Forbidden)", closed.addr))
		for _, wrong := range []string{"", "a b", "http://127.0.0.1:1/page.html", "magnet:?xt=urn:sha1:Q336IN72UWT7ZYK5DXOLT2XK5I3XMZ5Y"} {
			_, err := h.browse(wrong)
			equal(w, fmt.Sprintf("browsing %q is a wrong call", wrong), errors.Is(err, node.ErrInvalid), true)
		}
	})
}

func TestBrowsedHostCannotAimUsAtAnother(t *testing.T) {
	simulate(t, func(w *world) {
		h, listener := w.hub(), w.pipes.listen(farHost)
		defer listener.Close()
		w.tasks.Go(func() {
			conn := must(listener.Accept())
			defer conn.Close()
			must(conn.Read(make([]byte, 1000)))
			hit := wire.Hit{Addr: netip.MustParseAddrPort("127.0.0.66:80"), Results: []wire.Result{
				{Index: 1, Name: wire.Text(strings.Repeat("x", 1025))}, wire.NewResult(2, "too large", 1<<41, wire.SHA1{}), {Index: 3, Name: "fine"},
			}}
			fmt.Fprintf(conn, "HTTP/1.1 200 OK\r\nContent-Type: application/x-gnutella-packets\r\n\r\n%s", message(newGUID(), wire.TypeHit, 1, 0, hit.Payloads(4096)[0]))
		})
		listed := must(h.browse(farHost.String()))
		if len(listed) != 1 || listed[0].Addr != farHost || !strings.HasPrefix(listed[0].Link, fmt.Sprint("http://", farHost, "/get/3/fine")) {
			w.Errorf("got %+v", listed)
		}
	})
}
