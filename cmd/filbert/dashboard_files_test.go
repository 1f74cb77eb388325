package main

import (
	"fmt"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/filbert-p2p/filbert/node"
)

// share puts a file in the folder of the demo's node with this number. The hub is 1.
func (demo runningDemo) share(t *testing.T, number, name string) {
	shared, err := filepath.Glob(filepath.Join(demo.temp, "*", number, "shared"))
	must(t, err)
	must(t, os.WriteFile(filepath.Join(shared[0], name), []byte("text"), 0o600))
}

func browseAndDownload(b browser, demo runningDemo) {
	b.open("Search")
	b.until("the ultrapeer to share it", func() bool {
		found := false
		must(b.t, demo.Search(b.t.Context(), "quince", 100*time.Millisecond, func(node.Result) { found = true }))
		return found
	})
	b.enter("input[name=text]", "quince")
	b.see("tr", "quince")
	b.tryOnAPhone("A result")
	b.press("td.wide", "Filbert", "Browse")
	b.see(".listed", "shares 3 files")
	b.seeAsText("td", asShown)
	b.tryOnAPhone("The list")
	b.enter(".listed input", "QUÍNCE")
	b.seeNo("tbody tr:nth-child(2)", "")
	b.press("tr", "quince", "Download")
	b.press("tr", "quince", "In transfers")
	b.press(".transfer:has(.tag.good)", "quince", "Clear")

	b.open("Browse")
	// The demo has no host whose list breaks off, so the page is given one answer as if from such.
	eval[bool](b, `{
		const realFetch = fetch;
		window.fetch = async (url, options) => {
			if (!url.endsWith("/browse")) return realFetch(url, options);
			window.fetch = realFetch;
			return new Response('{"group":1,"name":"first","size":1}\n{"error":{"message":"it breaks off"}}\n');
		};
		true
	}`)
	b.enter("input[name=host]", "127.0.0.1:1")
	b.see(".problem", "It breaks off.")
	b.see("td", "first")

	b.open("Search")
	b.enter("input[name=text]", "squirrels")
	b.press("td.wide", "firewalled", "Browse")
	b.see(".listed", "shares 1 file")
}

func queueIsShown(b browser, demo runningDemo) {
	b.open("Transfers")
	b.see(".empty", "No one is waiting")
	status, err := demo.Status(b.t.Context())
	must(b.t, err)
	var files []node.Result
	must(b.t, demo.Browse(b.t.Context(), status.Listen.String(), func(r node.Result) { files = append(files, r) }))
	largest := slices.MaxFunc(files, func(a, b node.Result) int { return int(a.Size - b.Size) })
	for range node.DefaultConfig().UploadSlots + 2 {
		conn, err := net.Dial("tcp", status.Listen.String())
		must(b.t, err)
		b.t.Cleanup(func() { conn.Close() })
		fmt.Fprintf(conn, "GET /get/%d/%s HTTP/1.1\r\nX-Queue: 0.1\r\nUser-Agent: %s\r\n\r\n", largest.Index, url.PathEscape(string(largest.Name)), hostile)
	}
	b.see("tbody tr:nth-child(2)", string(largest.Name))
	b.seeAsText("td", asShown)
	b.tryOnAPhone("The queue")
}

func (b browser) tryOnAPhone(what string) {
	b.do(chromedp.EmulateViewport(1000, 740)) // the narrowest window with the views in one line
	b.fits(what)
	b.do(chromedp.EmulateViewport(360, 740))
	b.fits(what)
	b.do(chromedp.EmulateViewport(1360, 900))
}
