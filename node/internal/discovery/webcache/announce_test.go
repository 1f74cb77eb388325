package webcache

import (
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/discovery/cachebook"
	"github.com/filbert-p2p/filbert/node/wire"
)

var own = Announcement{Addr: netip.MustParseAddrPort("127.0.0.1:7"), From: netip.MustParseAddr("127.0.0.1"), URL: "http://127.0.0.1:7/gwc"}

func TestAnnouncingInBothVersions(t *testing.T) {
	other := newCache(t, says("OK")).URL
	for _, c := range []struct {
		receipt, want     string
		requests, learned int
	}{
		{"OK", "<nil>", 2, 1},
		{"OK\nWARNING: early", "declined", 2, 1},
		{"I|update|OK\nU|" + other + "|9", "<nil>", 1, 1},
		{"i|update|warning|not you\nU|" + other + "|9", "declined", 1, 1},
		{"<html>\n" + other, "no receipt", 1, 0},
	} {
		server := newCache(t, func(w http.ResponseWriter, r *http.Request) {
			if r.FormValue("urlfile") == "1" {
				fmt.Fprintln(w, other)
			} else if r.FormValue("ip") == "127.0.0.1:7" && r.FormValue("url") == own.URL && r.FormValue("update") == "1" {
				fmt.Fprint(w, c.receipt)
			}
		})
		book := &cachebook.Book{Learns: true}
		client := New(Config{URLs: []string{server.URL}, Book: book})
		attempts := client.Announce(t.Context(), start, own)
		learned := strings.Count(string(book.Save()), "never loopback "+other+"\n")
		if len(attempts) != 1 || attempts[0].Next.Sub(start) < time.Hour || !strings.Contains(fmt.Sprint(attempts[0].Err), c.want) || int(server.requests.Load()) != c.requests || learned != c.learned {
			t.Errorf("%q: %v in %d requests, and learned\n%s", c.receipt, attempts, server.requests.Load(), book.Save())
		}
	}
}

func TestAnnouncementTriesOnlyAFewCaches(t *testing.T) {
	server := newCache(t, says("ERROR"))
	var config Config
	for i := range 7 {
		config.URLs = append(config.URLs, fmt.Sprint(server.URL, "/", i))
	}
	if New(config).Announce(t.Context(), start, own); server.requests.Load() != 3 {
		t.Errorf("%d requests", server.requests.Load())
	}
}

func TestCacheThatAStrangerNamedLeadsToNothingLocal(t *testing.T) {
	local, book := newCache(t, says("127.0.0.2:1")), &cachebook.Book{Learns: true}
	book.Learn(start, wire.Public, []string{local.URL})
	client := New(Config{Book: book})
	if told := client.Announce(t.Context(), start, own); len(told) > 0 {
		t.Errorf("a local address was announced: %v", told)
	}
	if got := outcome(t, client); !strings.Contains(got, "not dialled") || local.requests.Load() > 0 {
		t.Errorf("%s, after %d requests", got, local.requests.Load())
	}
}

func TestVerifyAsksOnlyTheAddressThatAnnounced(t *testing.T) {
	client, good, other := New(Config{}), newCache(t, says("I|pong|Cache 1")), newCache(t, says("<html>"))
	elsewhere := client.Verify(t.Context(), good.URL, netip.MustParseAddr("127.0.0.2"))
	if elsewhere == nil || good.requests.Load() > 0 || client.Verify(t.Context(), other.URL, own.From) == nil {
		t.Errorf("%v, after %d requests", elsewhere, good.requests.Load())
	}
	if err := client.Verify(t.Context(), good.URL, own.From); err != nil {
		t.Error(err)
	}
}

func TestIPv6HostsAreTakenOnlyByIPv6(t *testing.T) {
	_, err := parseHosts("H|[::1]:3|0", wire.Loopback, false)
	if hosts, _ := parseHosts("H|[::1]:3|0", wire.Loopback, true); len(hosts) != 1 || err == nil || errors.Is(err, errNoHosts) {
		t.Errorf("%v, %v", hosts, err)
	}
}
