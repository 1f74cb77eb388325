package crawl

import (
	"bufio"
	"bytes"
	"io"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/filbert-p2p/filbert/node/wire"
)

// recordedHost says its answer, with the GUID of the crawler's ping in place of pingMark.
type recordedHost struct {
	net.Conn
	answer []byte
}

const pingMark = "the crawler ping"

func (h *recordedHost) SetReadDeadline(time.Time) error { return nil }

func (h *recordedHost) Write(data []byte) (int, error) {
	if len(data) == wire.HeaderSize && wire.Message(data).Type() == wire.TypePing {
		h.answer = bytes.ReplaceAll(h.answer, []byte(pingMark), data[:len(pingMark)])
	}
	return len(data), nil
}

// Read stops at the end of a line, so that the pongs are unread when the ping comes.
func (h *recordedHost) Read(into []byte) (int, error) {
	for line := range bytes.Lines(h.answer) {
		count := copy(into, line)
		h.answer = h.answer[count:]
		return count, nil
	}
	return 0, io.EOF
}

func FuzzAnswer(f *testing.F) {
	pong := wire.Header{GUID: wire.GUID([]byte(pingMark)), Type: wire.TypePong, TTL: 1, Hops: 1}.
		Append(nil, wire.Pong{Addr: netip.MustParseAddrPort("127.0.0.3:6346")}.Append(nil))
	f.Add([]byte("GNUTELLA/0.6 200 OK\r\nUser-Agent: a\x1b[2J\"\r\nX-Ultrapeer: True\r\nPeers: 127.0.0.3:1, [::1]:2,\r\n 127.0.0.3:1\r\nLeaves: 127.0.0.4:1\r\n\r\n"))
	f.Add([]byte("GNUTELLA/0.6 503 Full\r\n\r\n"))
	f.Add(append([]byte("GNUTELLA/0.6 200 OK\r\n\r\n"), pong...))
	f.Add(append([]byte("GNUTELLA OK\n\n"), pong...))
	addr := netip.MustParseAddrPort("127.0.0.2:6346")
	f.Fuzz(func(t *testing.T, answer []byte) {
		for _, ask := range []func(*visitor) error{(*visitor).ask06, (*visitor).ask04} {
			conn := &recordedHost{answer: answer}
			v := &visitor{host: Host{Addr: addr}, named: map[netip.AddrPort]bool{}, conn: conn, in: bufio.NewReader(conn)}
			if err := ask(v); err != nil {
				v.host.Error = err.Error()
			}
			host := v.host
			if (host.Via == "") == (host.Error == "") || len(host.neighbours()) > maxNeighbours {
				t.Errorf("%+v", host)
			}
			if text := host.UserAgent + host.Error; strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsGraphic(r) }) {
				t.Errorf("%q could steer a terminal", text)
			}
			seen := map[netip.AddrPort]bool{addr: true}
			for _, neighbour := range host.neighbours() {
				if seen[neighbour] || !wire.Loopback.Admits(neighbour) {
					t.Errorf("believed %v", neighbour)
				}
				seen[neighbour] = true
			}
		}
	})
}
