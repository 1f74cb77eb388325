package download_test

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/wire"
)

func (w *world) withIPv6Source(link filelink.Link, s *server) filelink.Link {
	w.servers["[::1]:6346"] = s
	return link.With(filelink.Source{Addr: "[::1]:6346", Index: 1, Name: "file.bin"})
}

func TestServentWithTwoAddressesIsOneSource(t *testing.T) {
	for other, both := range map[wire.GUID]bool{{1}: false, {2}: true} {
		inWorld(t, func(w *world) {
			data := content(1, 2*mib)
			first := &server{data: data, rate: 400 * kib, fields: "X-GUID: " + wire.GUID{1}.String() + "\r\n"}
			second := &server{data: data, rate: 400 * kib, fields: "X-GUID: " + other.String() + "\r\n", delay: 50 * time.Millisecond}
			w.get(w.withIPv6Source(w.link(data, first), second), data, time.Minute)
			if (second.total() > 100*kib) != both {
				w.Errorf("as %v, the second address sent %d bytes", other, second.total())
			}
		})
	}
}

func TestIPv6SourcesAreNamedOnlyToServersThatReadThem(t *testing.T) {
	inWorld(t, func(w *world) {
		w.Stack = func(_, _ netip.Addr) wire.Stack { return wire.DualStack }
		data := content(1, 8*mib)
		at := func(fields string) *server {
			return &server{data: data, rate: 400 * kib, manner: capped, fields: fields}
		}
		ready, old := at("X-Features: IP/6.0\r\n"), at("")
		w.get(w.withIPv6Source(w.link(data, ready, old), at("")), data, time.Minute)
		w.running.Wait()
		told := func(s *server) bool {
			return slices.ContainsFunc(s.requests, func(h wire.Head) bool { return strings.Contains(h.Get("X-Alt"), "[::1]") })
		}
		if !told(ready) || told(old) || old.requests[0].Stack() != wire.DualStack {
			w.Errorf("one was asked %v, and the other %v", ready.requests, old.requests)
		}
	})
}
