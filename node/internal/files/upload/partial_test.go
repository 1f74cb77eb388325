package upload

import (
	"crypto/sha1"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	spans "github.com/filbert-p2p/filbert/node/internal/files/download/span"
	"github.com/filbert-p2p/filbert/node/internal/files/swarm"
	"github.com/filbert-p2p/filbert/node/internal/files/thex"
	"github.com/filbert-p2p/filbert/node/internal/files/tiger"
	"github.com/filbert-p2p/filbert/node/wire"
)

func treeOf(content string) tiger.Tree {
	tree, _ := tiger.Read(strings.NewReader(content), int64(len(content))) // it cannot fail
	return tree
}

func TestTreeIsNamedAndServedWithoutASlot(t *testing.T) {
	content := noise(700_000)
	l, _ := share(t, map[string]string{"a": content})
	hash, tree := wire.SHA1(sha1.Sum([]byte(content))), treeOf(content)
	s := New(Config{Library: l, Limits: Limits{Slots: 1}})
	named := connect(t, s, "127.0.0.1").ask("GET /get/1/a HTTP/1.1") // and holds the slot
	offer := swarm.Tree(named.Head)
	if offer.Root != tree.Root() || named.Get("X-Content-URN") != hash.Bitprint(tree.Root()) || named.Get("X-Gnutella-Content-URN") != hash.String() {
		t.Fatalf("got %v", named.Head)
	}
	p := connect(t, s, "127.0.0.2")
	whole := p.fetch("GET " + offer.Target + " HTTP/1.1")
	if got, err := thex.Parse([]byte(whole.body), tree.Size(), tree.Root()); err != nil || len(got.Hashes()) != 3 || whole.Get("Content-Type") != "application/dime" {
		t.Errorf("%v: %v", whole.Head, err)
	}
	if part := p.fetch("GET "+offer.Target+" HTTP/1.1", "Range: bytes=10-19"); part.status != 206 || part.body != whole.body[10:20] {
		t.Errorf("a range: %v", part.Head)
	}
	if head := p.ask("HEAD " + offer.Target + " HTTP/1.1"); head.Get("Content-Length") != fmt.Sprint(len(whole.body)) {
		t.Errorf("HEAD: %v", head.Head)
	}
	if other := p.fetch("GET " + swarm.TreePath + wire.SHA1{1}.String() + " HTTP/1.1"); other.status != 404 {
		t.Errorf("another file's: %v", other.Head)
	}
}

func TestOnlySoManyTreesAreSentAtOnce(t *testing.T) {
	l, _ := share(t, map[string]string{"a": "a"})
	s, sending := New(Config{Library: l}), 0
	for n := range 60 {
		r := connect(t, s, fmt.Sprint("192.0.2.", 1+n/3)).ask("GET " + swarm.TreePath + wire.SHA1(sha1.Sum([]byte("a"))).String() + " HTTP/1.1")
		if r.status == 200 {
			sending++
		}
		if (r.status == 503) != (n%3 == 2 || n >= 48) {
			t.Errorf("request %d, with %d trees unread: %s", n, sending, r.Line)
		}
	}
}

// holder stands for a download.
type holder struct {
	part       swarm.Part
	introduced []netip.AddrPort
}

func (d *holder) Part() (swarm.Part, bool)      { return d.part, true }
func (d *holder) OpenData() (*os.File, error)   { return os.Open(d.part.Path) }
func (d *holder) Introduce(peer netip.AddrPort) { d.introduced = append(d.introduced, peer) }

// shelved returns a shelf with one download, of which the first and the last third are checked.
func shelved(t *testing.T, content string) (shelf *swarm.Shelf, d *holder, get string) {
	path, size, hash := filepath.Join(t.TempDir(), "film.avi"), int64(len(content)), wire.SHA1(sha1.Sum([]byte(content)))
	check(t, os.WriteFile(path, []byte(content), 0o600))
	d = &holder{part: swarm.Part{Path: path, Size: size, Tree: treeOf(content), Have: spans.Set{{End: size / 3}, {Start: size / 3 * 2, End: size}}}}
	shelf = &swarm.Shelf{Offers: func(string) bool { return true }}
	shelf.Put(hash, d)
	return shelf, d, "GET /uri-res/N2R?" + hash.String() + " HTTP/1.1"
}

func TestOnlyCheckedPartsAreServed(t *testing.T) {
	content := noise(900)
	l, _ := share(t, nil)
	shelf, d, get := shelved(t, content)
	p := connect(t, New(Config{Library: l, Shelf: shelf}), "127.0.0.1")
	for asked, want := range map[string]string{
		"Range: bytes=0-": content[:300], "Range: bytes=290-700": content[290:300], "Range: bytes=-5": content[895:],
		"Range: bytes=300-": "", "Range: bytes=599-600": "", "Range: bytes=900-": "", "No-Range: at all": "",
	} {
		r := p.fetch(get, asked)
		if r.body != want || (r.status == 416) != (want == "") || r.Get("X-Available-Ranges") != "bytes 0-299,600-899" || !strings.HasSuffix(r.Get("Content-Range"), "/900") {
			t.Errorf("%s: %d bytes under %v", asked, len(r.body), r.Head)
		}
	}
	if tree := p.fetch(strings.Replace(get, "N2R", "N2X", 1)); tree.body != string(thex.Marshal(d.part.Tree)) {
		t.Errorf("the tree: %v", tree.Head)
	}
	shelf.Offers = func(string) bool { return false }
	for _, request := range []string{get, strings.Replace(get, "N2R", "N2X", 1)} {
		r := connect(t, New(Config{Library: l, Shelf: shelf}), "127.0.0.1").fetch(request, "Range: bytes=0-9")
		if r.status != 404 || strings.Contains(string(r.Bytes()), "urn:") {
			t.Errorf("kept back: %v", r.Head)
		}
	}
}

func TestUploadOfAPartEndsWithTheOffer(t *testing.T) {
	l, _ := share(t, nil)
	synctest.Test(t, func(t *testing.T) {
		var withdrawn atomic.Bool
		shelf, _, get := shelved(t, noise(30_000))
		shelf.Offers = func(string) bool { return !withdrawn.Load() }
		p := connect(t, New(Config{Library: l, Shelf: shelf, Limits: Limits{Rate: 1000}}), "127.0.0.1")
		p.ask(get, "Range: bytes=0-")
		time.AfterFunc(2*time.Second, func() { withdrawn.Store(true) })
		if got := len(p.rest()); got < 1900 || got > 2500 {
			t.Errorf("got %d bytes", got)
		}
	})
}

func TestClientIntroducesOnlyItselfAndHearsOfSourcesInScope(t *testing.T) {
	l, _ := share(t, nil)
	shelf, d, get := shelved(t, noise(900))
	for _, host := range []string{"127.0.0.9:1", "192.0.2.9:1", "192.0.2.66:1"} {
		d.part.Sources = append(d.part.Sources, netip.MustParseAddrPort(host))
	}
	s := New(Config{Library: l, Shelf: shelf, Allow: func(addr netip.Addr) bool { return addr.As4()[3] != 66 }})
	r := connect(t, s, "192.0.2.1").fetch(get, "X-Alt: 192.0.2.2:7, 192.0.2.1:7, 127.0.0.1:7")
	if fmt.Sprint(d.introduced) != "[192.0.2.1:7]" || r.Get("X-Alt") != "192.0.2.9:1" {
		t.Errorf("introduced %v, and was told %q", d.introduced, r.Get("X-Alt"))
	}
}
