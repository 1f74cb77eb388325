package main

import (
	"bufio"
	"bytes"
	"crypto/sha1"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

func TestDashboard(t *testing.T) {
	t.Parallel()
	chromium := findChromium(t)
	demo := startDemo(t)
	demo.share(t, "2", "quince "+hostile) // early, since a new file takes seconds to be found
	b := openBrowser(t, chromium, demo.url)
	for _, step := range []struct {
		name string
		run  func(browser, runningDemo)
	}{
		{"figures move", figuresMove},
		{"search and download", searchAndDownload},
		{"the best results come first", bestResultsComeFirst},
		{"results sort, filter and page", resultsSortFilterAndPage},
		{"links are copied", linksAreCopied},
		{"a neighbour's text stays text", textStaysText},
		{"browse and download", browseAndDownload},
		{"spam", spamIsFlaggedAndLast},
		{"the upload queue", queueIsShown},
		{"ban", banTakesEffect},
		{"paths and a full uplink", pathsAndAFullUplink},
		{"what is switched on", servicesAreShown},
		{"every view fits a phone", fitsAPhone},
		{"polls only what is seen", pollsOnlyWhatIsSeen},
	} {
		if !t.Run(step.name, func(t *testing.T) { step.run(browser{t, b.ctx}, demo) }) {
			break
		}
	}
}

func figuresMove(b browser, _ runningDemo) {
	b.see("#demo", "This is a demo")
	b.see(".cap", "131 B/s")
	b.see(".tile", "2\u00a0leaves, 2\u00a0old\u00a0clients")
	b.see(".chart path.query", "")
	b.see("td", "rate limit")
	for _, figure := range []string{`document.querySelector(".tile:nth-child(2)").textContent`, `document.querySelector(".chart path.query").getAttribute("d")`} {
		first := eval[string](b, figure)
		b.until(figure+" to change", func() bool { return eval[string](b, figure) != first })
	}
}

func bestResultsComeFirst(b browser, demo runningDemo) {
	joinAsHostile(b.t, demo)
	b.open("Search")
	b.enter("input[name=text]", longSearch)
	b.see("tbody tr:nth-child(1)", "take 1 red fox")
	b.see("tbody tr:nth-child(2)", "The name lacks 1 word")
	b.see("tbody tr:nth-child(3)", "The name lacks 2 words")
}

func searchAndDownload(b browser, demo runningDemo) {
	const name = "Hazelnut praline recipes.txt"
	b.open("Search")
	b.enter("input[name=text]", "praline")
	b.press("tr", name, "Download")
	b.press("tr", name, "In transfers")
	b.see(".transfer:has(.tag.good)", name)
	downloads, err := demo.Downloads(b.t.Context())
	must(b.t, err)
	got := downloads[slices.IndexFunc(downloads, func(d node.Download) bool { return d.Name == name })]
	content, err := os.ReadFile(got.Path)
	must(b.t, err)
	b.open("Library")
	b.see("tr", wire.SHA1(sha1.Sum(content)).String())
	if len(content) != 120_000 {
		b.t.Errorf("%s has %d bytes", got.Path, len(content))
	}
}

const (
	markup  = `<img src=x onerror=alert(1)>"'&amp;`
	hostile = markup + "\x1b[31m\u202e"
	asShown = markup + `\u001b[31m\u202e`
)

func (b browser) seeAsText(selector, text string) {
	b.t.Helper()
	if b.see(selector, text); b.has("main img, #toast img, dialog img", "") {
		b.t.Fatal("text became markup")
	}
}

func textStaysText(b browser, demo runningDemo) {
	b.open("Monitor")
	b.see(".empty", "The monitor is off")
	b.press("main", "", "Switch on")
	b.see("button", "Switch off")
	neighbour := joinAsHostile(b.t, demo)
	b.until("its query", func() bool {
		neighbour.send(wire.NewGUID(), wire.TypeQuery, wire.Query{Text: hostile}.Append(nil))
		return b.has("td", asShown)
	})
	b.seeAsText("td", asShown)

	b.open("Search")
	b.enter("input[name=text]", "onerror")
	b.seeAsText("td", asShown)
	b.press("tr", "medlar "+markup, "Download") // of the hostile neighbour, which never serves it
	b.open("Transfers")
	b.press(".transfer", "onerror", "Discard")
	b.seeAsText("dialog", "onerror")
	b.press("dialog", "", "Discard")
	b.seeAsText("#toast", "onerror")

	b.open("Connections")
	b.press("tr", asShown, "127.0.0.1")
	b.seeAsText(".detail", asShown)
	neighbour.send(wire.NewGUID(), wire.TypeBye, wire.Bye{Code: 200, Reason: "leaving " + markup}.Append(nil))
	b.seeAsText("td", "leaving "+markup)

	demo.share(b.t, "1", markup+".txt")
	b.open("Library")
	b.press("main", "", "Rescan")
	b.seeAsText("td", markup)
}

type hostileNeighbour struct{ net.Conn }

func (n hostileNeighbour) send(guid wire.GUID, kind wire.Type, payload []byte) {
	_, _ = n.Write(wire.Header{GUID: guid, Type: kind, TTL: 1}.Append(nil, payload)) // a failure shows on the page
}

// joinAsHostile links a leaf whose agent, and whose answer to a search for "onerror", are the hostile text.
func joinAsHostile(t *testing.T, demo runningDemo) hostileNeighbour {
	status, err := demo.Status(t.Context())
	must(t, err)
	conn, err := net.Dial("tcp", status.Listen.String())
	must(t, err)
	var reading sync.WaitGroup
	t.Cleanup(reading.Wait)
	t.Cleanup(func() { conn.Close() })
	fmt.Fprintf(conn, "GNUTELLA CONNECT/0.6\r\nX-Ultrapeer: False\r\nX-Query-Routing: 0.1\r\nUser-Agent: %s\r\n\r\n", hostile)
	r := bufio.NewReader(conn)
	_, err = wire.ReadHead(r)
	must(t, err)
	fmt.Fprint(conn, "GNUTELLA/0.6 200 OK\r\n\r\n")

	n := hostileNeighbour{conn}
	// Every slot of its routing table is set, so that it is asked every query.
	n.send(wire.NewGUID(), wire.TypeQRP, wire.QRP{Slots: 1 << 14, Infinity: 2}.Append(nil))
	n.send(wire.NewGUID(), wire.TypeQRP, wire.QRP{Part: 1, Parts: 1, EntryBits: 4, Data: bytes.Repeat([]byte{0xFF}, 1<<13)}.Append(nil))
	hit := wire.Hit{Addr: netip.MustParseAddrPort(conn.LocalAddr().String()), Servent: wire.NewGUID(), Results: []wire.Result{{Index: 1, Size: 9, Name: "medlar " + hostile}}}
	messages := bufio.NewScanner(r)
	messages.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		m, err := wire.Next(data)
		if len(m) == 0 && atEOF {
			err = io.EOF
		}
		return len(m), m, err
	})
	reading.Go(func() {
		for messages.Scan() {
			m := wire.Message(messages.Bytes())
			if query, _ := wire.ParseQuery(m.Payload()); m.Type() == wire.TypeQuery && query.Text == "onerror" {
				n.send(m.GUID(), wire.TypeHit, hit.Payloads(4096)[0])
			} else if m.Type() == wire.TypeQuery && strings.HasPrefix(longSearch, string(query.Text)) {
				n.send(m.GUID(), wire.TypeHit, unranked(hit.Addr))
			} else if m.Type() == wire.TypeQuery && query.Text == "chestnut" {
				for _, payload := range chestnuts(hit.Addr) {
					n.send(m.GUID(), wire.TypeHit, payload)
				}
			}
		}
	})
	return n
}

func banTakesEffect(b browser, demo runningDemo) {
	if runtime.GOOS != "linux" {
		b.t.Skip("the demo's nodes may share one address here")
	}
	const victim = "0.4, floods pings"
	b.open("Connections")
	b.enter("input[type=search]", "floods p")
	b.seeNo(".opener", "slow reader")
	b.press("tr", victim, victim)
	b.press(".detail", "", "Ban")
	addr := eval[string](b, `document.querySelector("dialog [name=range]").value`)
	b.enter("dialog [name=reason]", "pings too much")
	b.seeNo(".opener", victim)
	b.see("tr:has(.tag.warn)", addr+":")
	// It would itself dial again only after a minute, lest a real servent ban it.
	if answer := dialAs(b.t, demo, addr); answer != "" {
		b.t.Errorf("a banned host is answered with %q", answer)
	}
	b.until("its next dial to be refused", func() bool {
		stats, err := demo.Stats(b.t.Context())
		must(b.t, err)
		return stats.Disconnects["banned"] >= 2
	})
	b.enter("input[type=search]", "0.4")
	if b.see(".opener", "0.4, caches pongs"); b.has(".opener", victim) {
		b.t.Error("the banned neighbour is back")
	}

	b.open("Bans")
	b.press("tr", "pings too much", "Lift")
	b.seeNo("td", "pings too much")
	b.open("Connections")
	dialAs(b.t, demo, addr)
	b.see(".opener", victim)
}

// dialAs greets the hub in 0.4 from an address, and returns the first line of its answer.
func dialAs(t *testing.T, demo runningDemo, addr string) string {
	status, err := demo.Status(t.Context())
	must(t, err)
	conn, err := (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(addr)}}).Dial("tcp", status.Listen.String())
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	fmt.Fprint(conn, "GNUTELLA CONNECT/0.4\n\n")
	answer, _ := bufio.NewReader(conn).ReadString('\n')
	return answer
}

// pathsAndAFullUplink changes the answers on their way to the page, since loopback has no slow line.
// The changes stay, so that the phone is tried with them.
func pathsAndAFullUplink(b browser, _ runningDemo) {
	b.open("Overview")
	b.see(".health", "")
	b.seeNo(".health", "uplink is full")
	eval[bool](b, `{
		const realFetch = fetch;
		const change = (key, value) => {
			if (key === "uplink_full") return true;
			if (key === "paced") return window.paced;
			return { speed_bytes_per_second: 7654321, queue_delay_seconds: 1.234 }[key] ?? value;
		};
		window.fetch = async (url, options) => {
			const answer = await realFetch(url, options);
			return new Response(JSON.stringify(JSON.parse(await answer.text(), change)), answer);
		};
		window.paced = false;
	}`)
	b.see(".health.info", "uplink is full")

	const speed, delay = "7.3\u00a0MiB/s", "1,234\u00a0ms"
	b.open("Connections")
	b.press("tr", "0.4, caches pongs", "0.4, caches pongs")
	b.see(".detail", speed+", an estimate")
	b.see(".detail", delay)
	if b.see("td.wide", delay); b.has("td.wide", speed) {
		b.t.Error("the table gives an estimate as the speed")
	}
	eval[bool](b, "window.paced = true")
	b.see("td.wide", speed)
	b.see(".detail", speed+", measured")
}

// The demo has none of these, so its answers are made to say that it has.
func servicesAreShown(b browser, _ runningDemo) {
	b.open("Overview")
	b.see("h2", "Reachability")
	for _, card := range []string{"DHT", "Host cache", "Gateway", "Hit cache", "Shield", "Shared bans"} {
		b.seeNo("h2", card)
	}
	eval[bool](b, `{
		const realFetch = fetch;
		const status = {
			dht: "active", host_cache: true,
			reachable: { tcp: "closed", udp: "open", proxies: ["[2001:db8::7]:6346"] },
			port_mappings: [{ state: "failed", summary: "The router forwards no port.", cause: "It refused.", remedy: "Ask it nicely." }],
			blocklists: { files: [{ file: "/etc/filbert/level1.p2p", ranges: 0, bad_lines: 7 }] },
		};
		const figures = {
			dht: { contacts: 41, population: 1234 }, gateway: { on: true, cache_files: 2, cache_bytes: 1536, cache_limit: 2 ** 30 },
			hit_cache: { spared: 5, helped: 3, missed: 1 }, shield: { shielded: 2, relays: 1 }, shared_bans: { neighbours: 4 },
		};
		const ban = { range: "127.9.0.0/16", since: new Date(), reason: "rude", shared: true, origin: "127.0.0.99:6346" };
		const change = (key, value) => {
			if (value?.health) return { ...value, ...status };
			if (value?.kind === "old") return { ...value, shield: "too_many" };
			if (key === "items" && location.hash === "#bans") return [ban];
			if (key === "total" && location.hash === "#bans") return 1;
			return figures[key] && value instanceof Object ? { ...value, ...figures[key] } : value;
		};
		window.fetch = async (url, options) => {
			const answer = await realFetch(url, options);
			return new Response(JSON.stringify(JSON.parse(await answer.text(), change)), answer);
		};
		true;
	}`)
	for _, fact := range []string{
		"41 of about 1,234", "active; we hold 0", "0 more being checked", "others do not get through", "[2001:db8::7]:6346",
		"2 files, taking " + shownSize(1536) + " of " + shownSize(node.GiB), "5 of 9 searches", "2 of 3 old clients", "4 neighbours",
	} {
		b.see("dd", fact)
	}
	b.see(".health.warn", "Ask it nicely.")
	b.open("Bans")
	b.see("tr", "level1.p2p keeps no one out")
	b.see("td.wide", "Made by 127.0.0.99:6346")
	b.open("Connections")
	b.press("tr", "not shielded", "127.")
	b.see(".detail", "too many files")
}

// shownSize is a size as the commands print it, which the page must match.
func shownSize(size node.Size) string { return strings.ReplaceAll(size.String(), " ", "\u00a0") }

func fitsAPhone(b browser, _ runningDemo) {
	b.do(chromedp.EmulateViewport(360, 740))
	for _, view := range eval[[]string](b, `[...document.querySelectorAll("nav a")].map((a) => a.textContent)`) {
		b.open(view)
		b.fits(view)
	}
}

func (b browser) fits(view string) {
	// The demo's addresses vary in length, so each is measured as a long one.
	if over := eval[int](b, `{
			const texts = [...document.querySelectorAll(".address")].map((e) => document.createTreeWalker(e, NodeFilter.SHOW_TEXT).nextNode());
			const shown = texts.map((text) => text.data);
			texts.forEach((text) => text.data = "[2001:db8:1111:2222:3333:4444:5555:6666]:65535");
			const over = Math.max(...[...document.querySelectorAll("html, .table")].map((e) => e.scrollWidth - e.clientWidth));
			texts.forEach((text, i) => text.data = shown[i]);
			over
		}`); over > 0 {
		b.t.Errorf("%s scrolls sideways by %d pixels", view, over)
	}
}

func pollsOnlyWhatIsSeen(b browser, _ runningDemo) {
	b.open("Hosts")
	// A headless tab is never hidden, so the page is told that it is.
	eval[bool](b, `{
		const realFetch = fetch;
		Object.assign(window, {
			asked: [],
			fetch: (url, options) => (asked.push(new URL(url).pathname), realFetch(url, options)),
			hide(value) {
				Object.defineProperty(document, "hidden", { value, configurable: true });
				asked.length = 0;
				document.dispatchEvent(new Event("visibilitychange"));
				return asked.length;
			},
		});
		true
	}`)
	if started := eval[int](b, "hide(true)"); started > 0 {
		b.t.Errorf("a hidden page started %d requests", started)
	}
	eval[int](b, "hide(false)")
	b.until("two polls", func() bool { return eval[bool](b, "asked.length >= 4") })
	if asked := eval[[]string](b, "[...new Set(asked)].sort()"); !slices.Equal(asked, []string{"/api/v1/hosts", "/api/v1/status"}) {
		b.t.Errorf("the view of hosts asked for %q", asked)
	}
}
