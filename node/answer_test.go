package node_test

import (
	"bytes"
	"compress/zlib"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/node/internal/ggep"
	"github.com/filbert-p2p/filbert/node/wire"
)

// sharing starts a hub, and waits until it has hashed these files.
func (w *world) sharing(files map[string]string, flags ...string) *hub {
	h := w.hub(append(flags, "--share="+w.folder(files))...)
	h.awaitHashed(len(files))
	return h
}

func queryWith(text wire.Text, extensions []byte) wire.Message {
	return message(newGUID(), wire.TypeQuery, 1, 0, wire.Query{Flags: wire.QueryHasFlags, Text: text, Extensions: extensions}.Append(nil))
}

// answerTo returns the names in the answer, sorted, with a bar between hits. The hub must share a "last".
func (p *peer) answerTo(q wire.Message) string {
	last := query(1, 0, "last")
	p.send(q, last)
	p.await("the answer", func() bool {
		return slices.ContainsFunc(p.got(wire.TypeHit), func(a arrival) bool { return a.GUID() == last.GUID() })
	})
	var hits []string
	for _, a := range p.got(wire.TypeHit) {
		if a.GUID() == q.GUID() {
			var names []string
			for _, r := range must(wire.ParseHit(a.Payload())).Results {
				names = append(names, string(r.Name))
			}
			slices.Sort(names)
			hits = append(hits, strings.Join(names, ","))
		}
	}
	return strings.Join(hits, "|")
}

func TestAnswerNamesEachFileOnce(t *testing.T) {
	overLoopback(t, func(w *world) {
		h := w.sharing(map[string]string{
			"last": "z", "song (copy).ogg": "a", "song (copy 2).ogg": "a", "song.ogg": "a", "song two.ogg": "b",
			"empty a": "", "empty bb": "",
		}, "--max-results=2")
		for p, empty := range map[*peer]string{h.modern(asLeaf): "empty a", h.old(): "empty a,empty bb"} {
			for text, want := range map[wire.Text]string{
				"song": "song two.ogg,song.ogg", "song copy": "song (copy).ogg", "song copy 2": "song (copy 2).ogg",
				"empty": empty, "empty bb": "empty bb",
			} {
				equal(w, string(text), p.answerTo(query(1, 0, text)), want)
			}
		}
	})
}

func TestAnswerOfManyHitsNamesEachFileOnce(t *testing.T) {
	overLoopback(t, func(w *world) {
		files := map[string]string{"last": "z"}
		for i := range 300 {
			files[fmt.Sprintf("tune %03d", i)] = fmt.Sprint(i % 150)
		}
		got := w.sharing(files, "--max-results=500").modern(asLeaf).answerTo(query(1, 0, "tune"))
		equal(w, "results, in several hits", fmt.Sprint(strings.Count(got, "tune"), strings.Contains(got, "|")), "150 true")
	})
}

func TestAnswerKeepsToTheMediaTypeAskedFor(t *testing.T) {
	overLoopback(t, func(w *world) {
		files := map[string]string{"last": "z"}
		for extension := range strings.FieldsSeq("bin2 jpg mp4 OGG pdf srt torrent 7z") {
			files["walrus."+extension] = extension
		}
		p := w.sharing(files, "--max-results=2").modern(asLeaf)
		for bits, want := range map[string]string{
			"\x04": "OGG", "\x08": "mp4", "\x0C": "OGG,mp4", "\x10": "pdf,srt", "\x20": "jpg", "\x40": "7z", "\x80": "7z",
			"\x00\x01": "torrent", "\x00\x40": "",
		} {
			got := p.answerTo(queryWith("walrus", ggep.Append(nil, "M", []byte(bits))))
			equal(w, fmt.Sprintf("M=%x", bits), strings.ReplaceAll(got, "walrus.", ""), want)
		}
		equal(w, "no bits ask for any type", strings.Count(p.answerTo(queryWith("walrus", ggep.Append(nil, "M", []byte{0}))), "walrus"), 2)
	})
}

// deflatedXQ is what gtk-gnutella makes of a long text that it relays.
func deflatedXQ(text string) []byte {
	var packed bytes.Buffer
	z := zlib.NewWriter(&packed)
	must(z.Write([]byte(text)))
	z.Close()
	block := ggep.Append(nil, "XQ", packed.Bytes())
	block[1] |= 0x20
	return block
}

func TestAnswerAndMonitorReadTheWholeText(t *testing.T) {
	overLoopback(t, func(w *world) {
		w.binary = ""
		h := w.sharing(map[string]string{"last": "z", "amber walrus": "a", "amber whale": "b"})
		p := h.modern(asLeaf)
		h.node.SetMonitor(true)
		equal(w, "plain", p.answerTo(queryWith("amber", ggep.Append(nil, "XQ", []byte("amber (whale)")))), "amber whale")
		_, seen := h.node.Monitor()
		equal(w, "the monitor", seen[len(seen)-1].Text, "amber (whale)")
		equal(w, "deflated", p.answerTo(queryWith("amber", deflatedXQ("amber walrus"))), "amber walrus")
		for what, block := range map[string][]byte{
			"empty": ggep.Append(nil, "XQ", nil), "not UTF-8": ggep.Append(nil, "XQ", []byte("\xff")),
			"above 1 KiB": deflatedXQ(strings.Repeat("whale ", 171)),
		} {
			equal(w, what, p.answerTo(queryWith("amber", block)), "amber walrus,amber whale")
		}
	})
}

func TestResultsThatOthersRefuseSpoilNoHit(t *testing.T) {
	overLoopback(t, func(w *world) {
		dir := w.folder(map[string]string{"last": "z", "film.txt": "a", "film.avi": "b", "film.mkv": "c"})
		if err := os.Truncate(filepath.Join(dir, "film.mkv"), 2<<30); err != nil {
			t.Skip("no sparse files here:", err)
		}
		h := w.hub("--share=" + dir)
		w.await("the library", func() bool { return h.stats().Library.Files == 4 })
		equal(w, "each kind apart", h.modern(asLeaf).answerTo(query(1, 0, "film")), "film.txt|film.mkv|film.avi")
		banning := h.modern(asLeaf + "\r\nUser-Agent: gtk-gnutella/1.2.3")
		equal(w, "to one that would ban us", banning.answerTo(query(1, 0, "film")), "film.txt|film.mkv")
		limeWire, later := h.modern(asUltrapeer+"\r\nUser-Agent: LimeWire/4.9.33"), h.modern(asLeaf+"\r\nUser-Agent: LimeWire/4.18.8")
		equal(w, "to one that cannot read a large size", limeWire.answerTo(query(1, 0, "film")), "film.txt|film.avi")
		equal(w, "through it", limeWire.answerTo(query(1, 1, "film")), "film.txt|film.mkv|film.avi")
		equal(w, "to a later version", later.answerTo(query(1, 0, "film")), "film.txt|film.mkv|film.avi")
	})
}

func TestNamesAreUTF8ForAllButOldClients(t *testing.T) {
	overLoopback(t, func(w *world) {
		dir := w.folder(map[string]string{"last": "z"})
		if err := os.WriteFile(filepath.Join(dir, "caf\xe9"), nil, 0o666); err != nil {
			t.Skip("names must be Unicode here:", err)
		}
		h := w.hub("--share=" + dir)
		h.awaitHashed(2)
		equal(w, "0.6", h.modern(asLeaf).answerTo(query(1, 0, "cafe")), "café")
		equal(w, "0.4", h.old().answerTo(query(1, 0, "cafe")), "caf\xe9")
	})
}
