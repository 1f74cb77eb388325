package swarm

import (
	"bufio"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
	"github.com/filbert-p2p/filbert/node/internal/files/tiger"
	"github.com/filbert-p2p/filbert/node/wire"
)

func headOf(fields string) wire.Head {
	head, _ := wire.ReadHead(bufio.NewReader(strings.NewReader("HTTP/1.1 206 OK\n" + fields + "\n\n")))
	return head
}

func TestRangesAreRead(t *testing.T) {
	for fields, want := range map[string]string{
		"X-Available-Ranges: bytes 0-9, 20-29":                             "[{0 10} {20 30}] true",
		"X-Available-Ranges: Bytes=20-29,\n 0-19":                          "[{0 30}] true",
		"X-Available-Ranges: bytes 0-9\nX-Available-Ranges: 30-30":         "[{0 10} {30 31}] true",
		"X-Available-Ranges: bytes 9-0,-5,7-,x,1-2,0-99999999999999999999": "[{1 3}] true",
		"X-Available-Ranges: bytes":                                        "[] true",
		"X-Available: bytes 500":                                           "[] true",
		"Accept-Ranges: bytes":                                             "[] false",
	} {
		if have, partial := Ranges(headOf(fields)); fmt.Sprint(have, partial) != want {
			t.Errorf("%q: %v %v, want %s", fields, have, partial, want)
		}
	}
}

func TestOnlySoManyRangesAreToldAndRead(t *testing.T) {
	var have span.Set
	var items []string
	for i := range int64(600) {
		have, items = have.With(span.Span{Start: 1<<39 + 10*i, End: 1<<39 + 10*i + 5}), append(items, fmt.Sprintf("%d-%[1]d", 2*i))
	}
	for _, asked := range []int{0, 300, 599} {
		var head wire.Head
		AddRanges(&head, have, have[asked].Start+1)
		told, _ := Ranges(head)
		if len(told) != 128 || !slices.Contains(told, have[asked]) || len(told.Minus(have)) > 0 || head.Get("X-Available") != "bytes 3000" || len(head.Bytes()) > 4000 {
			t.Errorf("asked for range %d, told %d in %d bytes", asked, len(told), len(head.Bytes()))
		}
	}
	if read, _ := Ranges(headOf("X-Available-Ranges: bytes " + strings.Join(items, ","))); len(read) != 512 {
		t.Errorf("read %d ranges", len(read))
	}
}

func TestTreeOffersAreRead(t *testing.T) {
	hash, root := wire.SHA1{1}, wire.Tiger{2}
	var ours wire.Head
	if AddTree(&ours, hash, root); Tree(ours) != (TreeOffer{root, TreePath + hash.String()}) {
		t.Errorf("ours reads as %v", Tree(ours))
	}
	for fields, want := range map[string]TreeOffer{
		"X-Thex-URI:\n /a?b ;\n " + root.Digits():                       {root, "/a?b"},
		"X-Thex-URI: /a&depth=9\nX-Content-URN: " + hash.Bitprint(root): {root, "/a&depth=9"},
		"X-Thex-URI: http://127.0.0.1/a;" + root.Digits():               {Root: root},
		"X-Thex-URI: /a HTTP/1.0;junk":                                  {},
		"X-Thex-URI: /" + strings.Repeat("a", 256):                      {},
	} {
		if got := Tree(headOf(fields)); got != want {
			t.Errorf("%q: %v, want %v", fields, got, want)
		}
	}
}

func FuzzFields(f *testing.F) {
	f.Add("X-Available-Ranges: bytes 0-9, 20-29\nX-Thex-URI: /a;" + wire.Tiger{1}.Digits())
	f.Add("X-Available: bytes 1\nX-Content-URN: " + wire.SHA1{1}.Bitprint(wire.Tiger{1}))
	f.Fuzz(func(t *testing.T, fields string) {
		head := headOf(fields)
		have, _ := Ranges(head)
		var again wire.Head
		AddRanges(&again, have, 0)
		if back, partial := Ranges(again); !partial || !slices.Equal(back, have[:min(len(have), maxRangesTold)]) || have.Len() < 0 || have.First().Start < 0 {
			t.Errorf("%v came back as %v", have, back)
		}
		if target := Tree(head).Target; target != "" && (target[0] != '/' || strings.ContainsAny(target, " \r\n\x00")) {
			t.Errorf("would ask for %q", target)
		}
	})
}

func TestOnlySoManyFinishedFilesStayAndOnlyAsTheyWere(t *testing.T) {
	shelf, dir := &Shelf{Offers: func(string) bool { return true }}, t.TempDir()
	write := func(n int, content string) string {
		path := filepath.Join(dir, fmt.Sprint(n))
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	for n := range 70 {
		shelf.Finish(wire.SHA1{byte(n)}, write(n, "whole"), tiger.Tree{})
	}
	edited, _ := shelf.Look(wire.SHA1{69})
	write(69, "edited")
	if _, err := edited.OpenData(); err == nil {
		t.Error("an edited file was opened")
	}
	for n := range 70 {
		if holder, part := shelf.Look(wire.SHA1{byte(n)}); holder != nil != (n >= 6 && n < 69) || holder != nil && part.Have.Len() != 5 {
			t.Errorf("file %d: %+v", n, part)
		}
	}
}
