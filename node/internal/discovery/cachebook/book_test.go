package cachebook

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

var start = time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)

func addresses(entries []Entry) string {
	var all []string
	for _, e := range entries {
		all = append(all, e.Address)
	}
	slices.Sort(all)
	return strings.Join(all, " ")
}

func TestUDPCacheAsPeopleWriteIt(t *testing.T) {
	for text, want := range map[string]string{
		"Cache.test:3558": "udp://cache.test:3558", "UDP://cache.test/": "udp://cache.test:6346", "uhc:127.0.0.2:9": "udp://127.0.0.2:9",
		"[::1]:9": "udp://[::1]:9", "cache.test": "", "cache.test:0": "", "http://cache.test": "", "http://cache.test:80/": "", "udp://": "",
	} {
		if got, ok := ParseUDP(text); ok != (want != "") || ok && got != want {
			t.Errorf("%q: got %q, %v", text, got, ok)
		}
	}
}

func TestOnlyPlainAddressesAreLearnedAndOneForAServer(t *testing.T) {
	b := Book{Learns: true}
	b.Learn(start, wire.Public, []string{
		"http://a.test/x?do=harm", "http://u:p@b.test/", "ftp://c.test/", "http://d.test/\x1b[2J", "http://e.test/a|b", "http:///x", "http://f.test:0/",
		"http://g.test/" + strings.Repeat("x", 200), "HTTP://H.test/Gwc", "http://h.test:81/other", "udp://h.test:9",
	})
	if got := addresses(b.entries); got != "http://h.test/Gwc udp://h.test:9" {
		t.Error(got)
	}
	given := []Entry{{Address: "http://h.test./built-in"}}
	if got := addresses(b.ToAsk(Web, given)); got != given[0].Address {
		t.Errorf("would ask %s", got)
	}
	var private Book
	if private.Learn(start, wire.Public, []string{"http://a.test/"}); private.Len() != 0 {
		t.Error("a book that is not to learn did")
	}
}

func TestHearsayOfCachesIsBoundedAndComesLast(t *testing.T) {
	b := Book{Learns: true}
	b.Worked(start, "http://proven.test/", wire.Public)
	for round := range 20 {
		var named []string
		for i := range 100 {
			named = append(named, fmt.Sprintf("http://c%d-%d.test/", round, i))
		}
		if b.Learn(start, wire.Public, named); b.Len() != min(1+5*(round+1), 64) {
			t.Fatalf("%d caches after %d answers", b.Len(), round+1)
		}
		if first := b.ToAsk(Web, nil)[0]; first.Address != "http://proven.test/" {
			t.Fatalf("asks %v first", first)
		}
	}
}

func TestChainOfCachesIsFollowedSlowly(t *testing.T) {
	b, learned := Book{Learns: true}, 0
	for second := range 601 {
		address := fmt.Sprintf("http://c%d.test/", second)
		if b.Learn(start.Add(time.Duration(second)*time.Second), wire.Public, []string{address}); HasMachine(b.entries, address) {
			learned++
		}
	}
	if learned < 64+9 || learned > 64+10 {
		t.Errorf("learned %d in ten minutes", learned)
	}
}

func TestCacheIsNamedWithinItsScopeForADayAndKeptForAWeek(t *testing.T) {
	const day = 24 * time.Hour
	b := Book{Learns: true}
	b.Worked(start, "http://far.test/", wire.Public)
	b.Worked(start, "http://near.test/", wire.Private)
	b.Learn(start, wire.Public, []string{"http://rumour.test/"})
	if far, near := addresses(b.Working(start, Web, wire.Public)), b.Working(start.Add(day), Web, wire.Private); far != "http://far.test/" || len(near) != 2 {
		t.Errorf("named %s, and %v", far, near)
	}
	if stale := b.Working(start.Add(day+time.Second), Web, wire.Loopback); len(stale) > 0 {
		t.Errorf("named %v", stale)
	}
	b.Failed(start, "http://rumour.test/")
	b.Failed(start.Add(7*day), "http://far.test/")
	if b.Failed(start.Add(8*day), "http://near.test/"); addresses(b.entries) != "http://far.test/" {
		t.Errorf("kept %v", b.entries)
	}
}

func TestDamagedLineCostsOnlyItself(t *testing.T) {
	var b Book
	err := b.Load("format 1\nnever public http://a.test/\nsoon public http://b.test/\n2026-01-02T03:04:05Z\tprivate  udp://c.test:9\n")
	want := []Entry{{"http://a.test/", wire.Public, time.Time{}}, {"udp://c.test:9", wire.Private, start}}
	if err == nil || !strings.HasPrefix(err.Error(), "line 3 ") || !slices.Equal(b.entries, want) {
		t.Errorf("%v, %v", b.entries, err)
	}
	if b = (Book{}); b.Load("format 2\nnever public http://a.test/\n") == nil || b.Len() > 0 {
		t.Error("read a newer format")
	}
}

func FuzzBook(f *testing.F) {
	f.Add("format 1\nnever public http://a.test/x\n2026-01-02T03:04:05+01:00 loopback udp://[::1]:9\n")
	f.Add("HTTPS://[::1]:80/a;b")
	f.Fuzz(func(t *testing.T, text string) {
		b, again := Book{Learns: true}, Book{}
		_ = b.Load(text)
		b.Learn(start, wire.Public, []string{text, UDPScheme + text})
		if err := again.Load(string(b.Save())); err != nil || !bytes.Equal(again.Save(), b.Save()) {
			t.Errorf("%s read back as %s: %v", b.Save(), again.Save(), err)
		}
	})
}
