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

func spamIsFlaggedAndLast(b browser, demo runningDemo) {
	const lastRow, bait, largest = ".stacked tbody tr:last-child", "FREE DOWNLOAD", "Hazelnut harvest"
	b.until("the hub to know the spammer", func() bool {
		stats, err := demo.Stats(b.t.Context())
		must(b.t, err)
		return stats.Spam.Flagged > 0
	})
	search := func() {
		// Evidence counts only for the way by which it came, and on a busy machine a hit may take another.
		b.until("the bait to be flagged", func() bool {
			b.enter("input[name=text]", "hazelnut")
			b.see(".listed", "Found 5 files")
			return b.has("tr", "one file under many names")
		})
		b.choose("Order", "-size")
	}
	b.open("Search")
	search()
	b.see(firstRow, largest)
	b.choose("Order", "size") // the bait is the smallest
	b.see(firstRow, "praline")
	b.see(lastRow, bait+".txtspam one file under many names")
	b.tryOnAPhone("Spam")

	b.press("tr", largest, "Mark spam")
	b.see(lastRow, largest+" figures.txtspam marked by hand")
	search() // the node has the mark
	b.see(".listed", "Spam comes last: 2 files")
	b.see(firstRow, "squirrels")
	b.press(".stacked tr", largest, "Unmark")
	b.see(firstRow, largest)
	b.seeNo("h2", "Marked as spam")

	b.press("tr", "varieties", "Mark spam") // it has no hash
	b.press("[data-key='Marked as spam'] tr", "varieties", "Unmark")
	b.seeNo("h2", "Marked as spam")
	b.see(".listed", "Spam comes last: 1 file")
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
