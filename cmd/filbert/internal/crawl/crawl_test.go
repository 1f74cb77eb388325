package crawl

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/filbert-p2p/filbert/node/wire"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var generous = Config{Depth: 9, MaxHosts: 99, Rate: 1e6, Timeout: time.Minute, Quiet: time.Minute, UserAgent: "Test"}

// mock is a host on loopback. It has its address before its script, so that mocks can name each other.
type mock struct {
	t        *testing.T
	listener net.Listener
	addr     netip.AddrPort
}

func newMock(t *testing.T) mock {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	return mock{t, listener, netip.MustParseAddrPort(listener.Addr().String())}
}

func (m mock) serve(script func(greeting wire.Head, in *bufio.Reader, out io.Writer)) netip.AddrPort {
	var wg sync.WaitGroup
	wg.Go(func() {
		for conn, err := m.listener.Accept(); err == nil; conn, err = m.listener.Accept() {
			in := bufio.NewReader(conn)
			if greeting, err := wire.ReadHead(in); err == nil {
				script(greeting, in, conn)
			}
			conn.Close()
		}
	})
	m.t.Cleanup(func() {
		m.listener.Close()
		wg.Wait()
	})
	return m.addr
}

func (m mock) says(answer string) netip.AddrPort {
	return m.serve(func(greeting wire.Head, _ *bufio.Reader, out io.Writer) {
		if greeting.Get("Crawler") == "0.1" {
			fmt.Fprint(out, answer)
		}
	})
}

func (m mock) names(neighbours ...mock) netip.AddrPort {
	answer := "GNUTELLA/0.6 200 OK\r\nUser-Agent: Mock/1\r\npeers: "
	for _, n := range neighbours {
		answer += n.addr.String() + ", "
	}
	return m.says(answer + "\r\n\r\n")
}

func walk(t *testing.T, config Config, first netip.AddrPort) []Host {
	return Walk(t.Context(), config, first, func(Host) {})
}

func TestWalkAndItsLimits(t *testing.T) {
	a, b, c, d, refuser := newMock(t), newMock(t), newMock(t), newMock(t), newMock(t)
	a.names(b, c, a)
	b.names(a, c)
	c.names(d, d)
	d.names(refuser)
	refuser.says("GNUTELLA/0.6 503 Full\r\nUser-Agent: Other 2\r\n\r\n")
	for limits, want := range map[[2]int]string{
		{9, 99}: "5 dialled, 4 answered, 0 beyond the limits\nLinks: 5, diameter 3\nVendors: Mock 4, Other 1",
		{1, 99}: "3 dialled, 3 answered, 1 beyond the limits\nLinks: 3, diameter 1\nVendors: Mock 3",
		{9, 4}:  "4 dialled, 4 answered, 1 beyond the limits\nLinks: 4, diameter 2\nVendors: Mock 4",
		{0, 99}: "1 dialled, 1 answered, 2 beyond the limits\nLinks: 0, diameter 0\nVendors: Mock 1",
	} {
		config := generous
		config.Depth, config.MaxHosts = limits[0], limits[1]
		if got := Summarise(walk(t, config, a.addr)).String(); got != "Hosts: "+want {
			t.Errorf("depth and count %v:\n%s", limits, got)
		}
	}

	slow := generous
	slow.Rate = 1e-6
	ctx, stop := context.WithTimeout(t.Context(), time.Hour)
	defer stop()
	if hosts := Walk(ctx, slow, a.addr, func(Host) {}); len(hosts) != 1 {
		t.Errorf("the rate allows one host in the time, got %v", hosts)
	}
}

func TestCrawlerPing(t *testing.T) {
	near, far := netip.MustParseAddrPort("127.0.0.2:1"), netip.MustParseAddrPort("127.0.0.3:1")
	for _, to06 := range []string{"", wire.Welcome04, "GNUTELLA/0.6 503 No\r\n\r\n", "GNUTELLA/0.6 200 OK\r\n\r\n"} {
		addr := newMock(t).serve(func(greeting wire.Head, in *bufio.Reader, out io.Writer) {
			if dialect, _ := greeting.Greeting(); dialect == wire.V04 && !strings.Contains(to06, "200") {
				fmt.Fprint(out, wire.Welcome04)
			} else if fmt.Fprint(out, to06); !strings.Contains(to06, "200") {
				return
			} else if _, err := wire.ReadHead(in); err != nil {
				return
			}
			ping := make(wire.Message, wire.PingSize)
			if _, err := io.ReadFull(in, ping); err != nil || ping.TTL() != 2 {
				return
			}
			pong := func(guid wire.GUID, hops uint8, addr netip.AddrPort) []byte {
				return wire.Header{GUID: guid, Type: wire.TypePong, TTL: 1, Hops: hops}.Append(nil, wire.Pong{Addr: addr}.Append(nil))
			}
			_, _ = out.Write(slices.Concat(wire.Header{Type: wire.TypeHit}.Append(nil, make([]byte, wire.MaxPayload)),
				pong(ping.GUID(), 0, far), pong(ping.GUID(), 2, far), pong(wire.GUID{}, 1, far), pong(ping.GUID(), 1, near)))
		})
		if host := visit(t.Context(), generous, addr); host.Via != "ping" || !slices.Equal(host.Peers, []netip.AddrPort{near}) {
			t.Errorf("after %q: %+v", to06, host)
		}
	}
}

func TestFailuresNameTheirCause(t *testing.T) {
	for answer, want := range map[string]string{
		"":                                  "hung up",
		"HTTP/1.1 200 \x1b[2J\r\n\r\n":      `answered "HTTP/1.1 200 \x1b[2J"`,
		strings.Repeat("x", 2*wire.MaxHead): "no empty line",
	} {
		if host := visit(t.Context(), generous, newMock(t).says(answer)); host.Via != "" || !strings.Contains(host.Error, want) {
			t.Errorf("want %s, got %+v", want, host)
		}
	}
	hasty := generous
	hasty.Timeout = 20 * time.Millisecond
	if host := visit(t.Context(), hasty, newMock(t).addr); !strings.Contains(host.Error, "timed out") {
		t.Errorf("a silent host: %+v", host)
	}
}

func TestStoppingKeepsWhatWasFound(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	silent := newMock(t)
	silent.serve(func(_ wire.Head, in *bufio.Reader, _ io.Writer) {
		stop()
		_, _ = io.Copy(io.Discard, in)
	})
	if s := Summarise(Walk(ctx, generous, newMock(t).names(silent), func(Host) {})); s.Hosts != 1 || s.Beyond != 1 {
		t.Errorf("got %v", s)
	}
}

// No address here is dialled.
func TestWhatAHostIsBelieved(t *testing.T) {
	noted := func(from string, items []string) (addrs []netip.AddrPort) {
		v := visitor{host: Host{Addr: netip.MustParseAddrPort(from)}, named: map[netip.AddrPort]bool{}}
		v.noteAll(&addrs, items)
		return addrs
	}
	items := []string{"127.0.0.2:1", "[::ffff:127.0.0.2]:1", "10.0.0.2:1", "192.0.2.2:1", "192.0.2.2:0", "0.0.0.0:1", "name:1"}
	for from, want := range map[string]int{"127.0.0.1:1": 3, "10.0.0.1:1": 2, "192.0.2.1:1": 1} {
		if got := noted(from, items); len(got) != want {
			t.Errorf("from %s: %v", from, got)
		}
	}
	for port := range 2 * maxNeighbours {
		items = append(items, fmt.Sprint("127.0.0.3:", port))
	}
	if got := len(noted("127.0.0.1:1", items)); got != maxNeighbours {
		t.Errorf("took %d neighbours", got)
	}
}

func TestRecordedLimeWire(t *testing.T) {
	folder := os.Getenv("FILBERT_CAPTURES")
	if folder == "" {
		t.Skip("FILBERT_CAPTURES is not set")
	}
	answer, err := os.ReadFile(filepath.Join(folder, "limewire", "limewire-4.9-crawler-593.bin"))
	if err != nil {
		t.Fatal(err)
	}
	h := visit(t.Context(), generous, newMock(t).says(string(answer)))
	if got := fmt.Sprintln(h.UserAgent, h.Role, h.Peers, h.Leaves); got != "LimeWire/4.9.0 ultrapeer [127.0.0.1:6405] [127.0.0.1:6402]\n" {
		t.Errorf("got %s", got)
	}
}

func TestUserAgentStaysText(t *testing.T) {
	agent := "\"]<b>&lt;\\N\x1b[2J\u009b\\"
	hosts := walk(t, generous, newMock(t).says("GNUTELLA/0.6 200 OK\r\nPeers:\r\nUser-Agent: "+agent+"\r\n\r\n"))
	summary := Summarise(hosts).String()
	var out bytes.Buffer
	if err := WriteGraphviz(&out, hosts, summary); err != nil {
		t.Fatal(err)
	}
	if !strings.HasSuffix(summary, `"]<b>&lt;\N\x1b[2J\u009b\ 1`) || strings.Count(out.String(), `\"]<b>&amp;lt;\\N\\x1b[2J\\u009b\\`) != 2 {
		t.Errorf("got\n%s\n%s", summary, &out)
	}
}

func TestAHostThatRemembersTheLastLinkIsGivenTime(t *testing.T) {
	patient := generous
	patient.Pause = 50 * time.Millisecond
	var last time.Time
	addr := newMock(t).serve(func(_ wire.Head, _ *bufio.Reader, out io.Writer) {
		if time.Since(last) < patient.Pause {
			t.Error("dialled again too soon")
		}
		last = time.Now()
		fmt.Fprint(out, wire.Welcome04)
	})
	if host := visit(t.Context(), patient, addr); !strings.Contains(host.Error, "as 0.4: ") {
		t.Errorf("0.4 was not tried: %+v", host)
	}
}
