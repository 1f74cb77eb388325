package browse

import (
	"errors"
	"fmt"
	"iter"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/library"
	"github.com/filbert-p2p/filbert/node/wire"
)

// numbered yields so many files, and counts them in made.
func numbered(count int, made *int) iter.Seq[library.File] {
	return func(yield func(library.File) bool) {
		for i := range count {
			if *made++; !yield(library.File{Index: uint32(i + 1), Name: wire.Text(fmt.Sprint("file ", i, ".ogg")), Size: 9, SHA1: wire.SHA1{1, byte(i), byte(i >> 8), byte(i >> 16)}}) {
				return
			}
		}
	}
}

func TestFormSuitsTheRequest(t *testing.T) {
	for _, c := range []struct {
		accept, encoding string
		want             Form
		ok               bool
	}{
		{"", "", Form{}, true},
		{"text/html, Application/X-Gnutella-Packets", "gzip, deflate", Form{Hits: true, Deflated: true}, true},
		{"image/avif, */*;q=0.8", "deflate; q=0", Form{}, true},
		{hitsType + ";q=0", "gzip", Form{}, false},
	} {
		request := wire.Head{Fields: []wire.Field{{Name: "Accept", Value: c.accept}, {Name: "Accept-Encoding", Value: c.encoding}}}
		if form, ok := Choose(request, false); form != c.want || ok != c.ok {
			t.Errorf("%q, %q: got %+v, %v", c.accept, c.encoding, form, ok)
		}
	}
}

type gone struct{}

var errGone = errors.New("gone")

func (gone) Write([]byte) (int, error) { return 0, errGone }

func TestListIsMadeOnlyAsItIsSent(t *testing.T) {
	for _, form := range []Form{{}, {Hits: true}, {Hits: true, Chunked: true, Deflated: true}} {
		var made int
		if err := form.Write(gone{}, List{Files: numbered(1_000_000, &made)}); !errors.Is(err, errGone) || made > 5000 {
			t.Errorf("%+v: %d files were listed before the first write failed: %v", form, made, err)
		}
	}
}

func TestNameStaysTextOnThePage(t *testing.T) {
	var page strings.Builder
	files := slices.Values([]library.File{{Index: 7, Name: "<b a=\"'\">&#?\u202e\xe9", Size: 3}, {Index: 8, Name: "\u202egpj.exe"}})
	err := Form{}.Write(&page, List{Files: files})
	for _, want := range []string{`<li><a href="/get/7/%3Cb%20a=%22%27%22%3E&amp;%23%3F%E2%80%AE%E9">&lt;b a=&#34;&#39;&#34;&gt;&amp;#?`, `>\u202egpj.exe</a> (0 bytes)`} {
		if err != nil || !strings.Contains(page.String(), want) {
			t.Errorf("%v: no %s in\n%s", err, want, page.String())
		}
	}
}

func TestListsAreRationed(t *testing.T) {
	var a Allowance
	now := time.Unix(1e9, 0)
	expect := func(reader int, want time.Duration, ends bool) {
		t.Helper()
		network := netip.PrefixFrom(netip.AddrFrom4([4]byte{127, 1, byte(reader >> 8), byte(reader)}), 32)
		if got := a.Begin(now, network); got != want {
			t.Fatalf("reader %d must wait %v, want %v", reader, got, want)
		} else if got == 0 && ends {
			a.End(network)
		}
	}
	for range 8 {
		expect(0, 0, true)
	}
	now = now.Add(4500 * time.Millisecond)
	expect(0, 11*time.Second, true)
	now = now.Add(11 * time.Second)
	expect(0, 0, true)
	for reader := range 2 * maxReaders {
		expect(reader+1, 0, true)
	}
	if a.readers.Len() != 1024 {
		t.Errorf("%d readers are remembered", a.readers.Len())
	}
	for reader := range 2 {
		expect(reader, 0, false)
		expect(reader, 0, false)
		expect(reader, listPeriod, false)
	}
	expect(2, listPeriod, false)

	var wait time.Duration
	for range (3 << 20) / pieceSize {
		wait = a.Pay(now, pieceSize)
	}
	if wait != 2*time.Second {
		t.Errorf("3 MiB take %v", wait)
	}
}
