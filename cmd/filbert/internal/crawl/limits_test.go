package crawl

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/node/wire"
)

func TestOnlySoManyConnectionsAreOpen(t *testing.T) {
	m := newMock(t)
	ctx, stop := context.WithCancel(t.Context())
	visited := visitAll(ctx, generous, rate.NewLimiter(rate.Inf, 1), slices.Repeat([]netip.AddrPort{m.addr}, 140))
	open := 0
	for conn, err := m.listener.Accept(); err == nil; conn, err = m.listener.Accept() {
		defer conn.Close()
		if open++; open == 128 {
			time.AfterFunc(50*time.Millisecond, func() { m.listener.Close() }) // time for any more to show
		}
	}
	stop()
	if host, ended := <-visited; ended || open != 128 {
		t.Errorf("%d connections were open; visited %v", open, host.Addr)
	}
}

func TestOnlySoMuchIsReadFromAHost(t *testing.T) {
	filler := wire.Header{Type: wire.TypeHit}.Append(nil, make([]byte, 64<<10-wire.HeaderSize))
	for fillers, want := range map[int]int{63: 1, 64: 0} {
		addr := newMock(t).serve(func(_ wire.Head, in *bufio.Reader, out io.Writer) {
			fmt.Fprintf(out, "GNUTELLA/0.6 200 OK\r\nUser-Agent: %s\r\n\r\n", strings.Repeat("é", 500))
			_, _ = wire.ReadHead(in)
			ping := make(wire.Message, wire.PingSize)
			_, _ = io.ReadFull(in, ping)
			pong := wire.Pong{Addr: netip.MustParseAddrPort("127.0.0.2:1")}.Append(nil)
			_, _ = out.Write(wire.Header{GUID: ping.GUID(), Type: wire.TypePong, Hops: 1}.Append(bytes.Repeat(filler, fillers), pong))
		})
		if host := visit(t.Context(), generous, addr); len(host.Peers) != want || host.UserAgent != strings.Repeat("é", 120) {
			t.Errorf("with a pong behind %d KiB: %+v", 64*fillers, host)
		}
	}
}
