package main

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/chromedp/chromedp"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

// chestnuts are 60 results, in neither the order of their names nor that of their sizes.
func chestnuts(from netip.AddrPort) [][]byte {
	hit := wire.Hit{Addr: from, Servent: wire.NewGUID()}
	for i := range uint32(60) {
		number := 1 + (7*i+20)%60
		name := fmt.Sprintf("Chestnut %d.%s", number, []string{"ogg", "txt"}[number%2])
		hit.Results = append(hit.Results, wire.Result{Index: number, Size: (61 - number) * 100_000, Name: wire.Text(name)})
	}
	return hit.Payloads(4096)
}

const firstRow = "tbody tr:first-child"

func resultsSortFilterAndPage(b browser, demo runningDemo) {
	joinAsHostile(b.t, demo)
	b.enter("input[name=text]", "chestnut")
	b.see(".pager", "1–50 of 60")
	b.see(firstRow, "Chestnut 21.")
	b.press("thead", "", "Name")
	b.see("tbody tr:nth-child(2)", "Chestnut 2.") // and not 10
	b.see(firstRow, shownSize(6_000_000))
	b.press(".pager", "", "Next")
	b.see(firstRow, "Chestnut 51.")
	b.choose("Order", "size")
	b.see(firstRow, "Chestnut 60.")
	b.press("thead", "", "Size")
	b.see(firstRow, "Chestnut 1.")
	b.see("select:has([value='-size']:checked)", "Largest first")
	b.tryOnAPhone("A page of results")

	b.enter(".listed input", "NUT -txt")
	b.see(firstRow, "Chestnut 2.")
	b.see(".listed", "The filter leaves 30.")
	b.choose("Size", fmt.Sprint(int(node.MiB)))
	b.see(".listed", "The filter leaves 25.")
	b.enter(".listed input", "acorn")
	b.see(".empty", "No file passes")
}

func linksAreCopied(b browser, _ runningDemo) {
	b.enter("input[name=text]", "hazelnut")
	for _, try := range []struct{ word, prepare string }{
		{"varieties", "true"},
		{"praline", `!!Object.defineProperty(navigator, "clipboard", { value: undefined })`}, // as over plain http from another machine
	} {
		eval[bool](b, try.prepare)
		b.press("tr", try.word, "Copy link")
		b.see("#toast", "Copied")
		b.see(":focus", "Copy link")
		if link := b.paste("input[name=text]"); !strings.HasPrefix(link, "http://127.") || !strings.Contains(link, try.word) {
			b.t.Errorf("copied %q for %s", link, try.word)
		}
		eval[bool](b, `!document.querySelector("#toast").replaceChildren()`)
	}
}

// paste replaces what is in a field by what is on the clipboard, and returns that.
func (b browser) paste(selector string) string {
	const control = 2
	b.selectAll(selector)
	b.do(chromedp.KeyEvent("v", chromedp.KeyModifiers(control)))
	return eval[string](b, "document.activeElement.value")
}

func (b browser) choose(menu, value string) {
	eval[bool](b, `Object.assign(document.querySelector(%s), { value: %s }).dispatchEvent(new Event("change"))`, "select[aria-label="+menu+"]", value)
}
