package download_test

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/wire"
)

func TestGatewayComesAfterTheDirectWays(t *testing.T) {
	const never = time.Hour
	for name, test := range map[string]struct {
		push, took time.Duration // the dial is refused at once, and so is a push that takes no time
		full       int           // times that the gateway is
		carried    bool
	}{
		"both fail at once": {carried: true},
		"a slow push":       {push: 1900 * time.Millisecond, took: 1900 * time.Millisecond},
		"a lost push":       {push: never, took: 2 * time.Second, carried: true},
		"a full gateway":    {full: 6, took: time.Minute, carried: true},
	} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(w *world) {
				data := content(1, 100*kib)
				link := w.link(data, &server{data: data})
				link.Sources[0].Servent = wire.GUID{1}
				w.Network.Dial = func(context.Context, string) (net.Conn, error) { return nil, errors.New("no") }
				w.Network.Push = func(ctx context.Context, s filelink.Source) (net.Conn, error) {
					if test.push == 0 {
						return nil, errors.New("no")
					}
					select {
					case <-ctx.Done():
						return nil, ctx.Err()
					case <-time.After(test.push):
						return w.dial(ctx, s.Addr)
					}
				}
				w.Network.Carry = func(ctx context.Context, s filelink.Source) (net.Conn, error) {
					if test.full--; test.full >= 0 {
						return nil, download.GatewayFull{Why: "full", RetryAfter: 10 * time.Second}
					}
					return w.dial(ctx, s.Addr)
				}
				took := w.get(link, data, time.Hour)
				if carried := w.last.Progress().Sources[0].Gateway.IsValid(); took != test.took || carried != test.carried {
					w.Errorf("took %v; carried: %t", took, carried)
				}
			})
		})
	}
}

func TestSourceIsSoughtByIDWhenAnotherHasItsPrivateAddress(t *testing.T) {
	for _, reachable := range []bool{true, false} {
		inWorld(t, func(w *world) {
			data := content(1, 100*kib)
			link := w.link(data, &server{data: data})
			link.Sources[0].Servent = wire.GUID{1}
			another := w.host(&server{answer: func(int, wire.Head) string { return "HTTP/1.1 404 Not Found\r\nContent-Length: 0\r\n\r\n" }})
			w.Network.Dial = func(ctx context.Context, _ string) (net.Conn, error) {
				conn, err := w.dial(ctx, another.Addr)
				return pipe{conn, netip.MustParseAddrPort("192.168.1.2:6346")}, err
			}
			w.Network.Push = func(ctx context.Context, s filelink.Source) (net.Conn, error) {
				if !reachable {
					return nil, errors.New("no")
				}
				return w.dial(ctx, s.Addr)
			}
			if reachable {
				w.get(link, data, time.Second)
			} else if _, _, err := w.run(link, time.Minute); err == nil || !strings.Contains(err.Error(), "404") {
				w.Errorf("got %v, want the 404 after all", err)
			}
		})
	}
}
