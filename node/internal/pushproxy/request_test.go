package pushproxy

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/node/wire"
)

func FuzzRequest(f *testing.F) {
	f.Add("GET /gnutella/push-proxy?ServerId=74AAAAAAAAAAAAAAAAAAAAAAAA======&tls=true HTTP/1.1\r\nX-Node: 127.0.0.2:6346\r\n\r\n")
	f.Add("GET /gnet/push-proxy?guid=ff000000000000000000000000000000&file=3 HTTP/1.1\r\nX-Node: [::1]:6346, 127.0.0.2:1\r\n\r\n")
	f.Fuzz(func(t *testing.T, text string) {
		head, _ := wire.ReadHead(bufio.NewReader(strings.NewReader(text)))
		push, err := parseRequest(head)
		if push.Index = 0; err != nil || push.Addr.Addr().Zone() != "" {
			return
		}
		ours := formatRequest(netip.MustParseAddrPort("127.0.0.1:1"), "Filbert", push)
		if again, err := parseRequest(ours); again != push || !IsRequest(ours) {
			t.Errorf("%+v became %+v: %v", push, again, err)
		}
	})
}

func TestOnlyAFilbertIsAskedOften(t *testing.T) {
	for server, want := range map[string]int{"gtk-gnutella/1.2.3": 2, "Filbert/1": 10} {
		p, taken := New(Config{
			OwnAddr: func(netip.Addr) netip.AddrPort { return netip.MustParseAddrPort("127.0.0.2:1") },
			Dial: func(context.Context, string, func(netip.AddrPort) error) (net.Conn, error) {
				near, far := net.Pipe()
				go func() {
					defer far.Close()
					_, _ = wire.ReadHead(bufio.NewReader(far))
					fmt.Fprintf(far, "HTTP/1.1 202 OK\r\nServer: %s\r\n\r\n", server)
				}()
				return near, nil
			},
		}), 0
		for range 10 {
			if p.Ask(t.Context(), netip.MustParseAddrPort("127.0.0.1:1"), wire.GUID{1}) == nil {
				taken++
			}
		}
		if taken != want {
			t.Errorf("%s took %d requests, want %d", server, taken, want)
		}
	}
}
