package node_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
)

func TestPartsAreOfferedOnlyIfTheFinishedFileWouldBe(t *testing.T) {
	overLoopback(t, func(w *world) {
		w.binary = ""
		source := w.hub("--upload-rate=1500000", "--share="+w.folder(map[string]string{"film.avi": strings.Repeat("film", 4<<20)}))
		source.awaitHashed(1)
		files, _ := source.node.SharedFiles("", 0, 1)
		for flag, want := range map[string]int{"--share-ext=avi": 206, "--share-ext=ogg": 404, "--share-exclude=film*": 404, "--no-share-downloads": 404} {
			h := w.hub(flag, "--data-dir="+w.TempDir())
			id := must(h.node.AddDownload(fmt.Sprintf("http://%v/uri-res/N2R?%s", source.addr, files[0].SHA1.Bitprint(files[0].Tiger))))
			w.await("a checked block", func() bool { return h.node.Downloads()[0].Checked > 0 && !h.stats().Library.Scanning })
			ask := func() int {
				request := must(http.NewRequestWithContext(w.Context(), http.MethodHead, fmt.Sprintf("http://%v/uri-res/N2R?%v", h.addr, files[0].SHA1), nil))
				request.Header.Set("Range", "bytes=0-9")
				request.Close = true
				reply, err := http.DefaultClient.Do(request)
				must(0, err)
				reply.Body.Close()
				return reply.StatusCode
			}
			w.await(fmt.Sprint(want, " under ", flag), func() bool { return ask() == want })
			equal(w, "whose tree", h.node.Downloads()[0].Tree, "link")
			must(0, h.node.PauseDownload(id))
			equal(w, "once paused", ask(), 404)
		}
	})
}
