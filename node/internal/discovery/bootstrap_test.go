package discovery

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/discovery/hosts"
	"github.com/filbert-p2p/filbert/node/internal/discovery/uhc"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/store"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/internal/udp"
	"github.com/filbert-p2p/filbert/node/internal/udp/udptest"
	"github.com/filbert-p2p/filbert/node/wire"
)

var (
	publicAddr = netip.MustParseAddrPort("198.51.100.1:6346")
	cacheAddr  = netip.MustParseAddrPort("203.0.113.1:4876")
)

// internet is a made-up public network. Its resolver, its dialler and its datagrams are all in memory.
type internet struct {
	Mesh
	*Discovery
	reachable atomic.Bool
	stop      func()

	mu       sync.Mutex
	requests []*http.Request
}

func (*internet) WakeDialler()                      {}
func (*internet) NoteFailure(string, error)         {}
func (*internet) Shuns(netip.AddrPort) bool         { return false }
func (*internet) FreeSlots(link.Role) int           { return 1 }
func (*internet) OwnAddr(netip.Addr) netip.AddrPort { return publicAddr }

type farConn struct{ net.Conn }

func (farConn) RemoteAddr() net.Addr { return net.TCPAddrFromAddrPort(cacheAddr) }

// joinInternet starts a hub. pages is what each GWebCache says, by its name; "" stands for all others.
func joinInternet(t *testing.T, dir string, caches Caches, pages map[string]string) *internet {
	n, datagrams := new(internet), new(udptest.Network)
	ctx, cancel := context.WithCancel(t.Context())
	var tasks sync.WaitGroup
	caches.Store, _ = store.Open(dir, zerolog.Nop())
	caches.Reachable = n.reachable.Load
	caches.LookUp = func(context.Context, string, string) ([]netip.Addr, error) {
		return []netip.Addr{cacheAddr.Addr()}, nil
	}
	caches.Dial = func(_ context.Context, _, address string) (net.Conn, error) {
		name, port, _ := net.SplitHostPort(address)
		page := pages[name] + pages[""]
		if page == "" || port != "80" {
			return nil, errors.New("refused")
		}
		near, far := net.Pipe()
		tasks.Go(func() {
			defer far.Close()
			if request, err := http.ReadRequest(bufio.NewReader(far)); err == nil {
				n.mu.Lock()
				n.requests = append(n.requests, request)
				n.mu.Unlock()
				_, _ = io.WriteString(far, "HTTP/1.0 200 OK\r\n\r\n"+page)
			}
		})
		return farConn{near}, nil
	}
	port := udp.New(udp.Config{
		Conn: datagrams.Listen(publicAddr), Allows: func(netip.Addr) bool { return true }, Panics: task.NewPanics(zerolog.Nop()),
		Handle: func(d udp.Datagram) udp.Outcome { return n.PongByUDP(d) },
	})
	cache := datagrams.Listen(cacheAddr)
	tasks.Go(func() {
		pong := uhc.Pong{Hosts: []netip.AddrPort{netip.MustParseAddrPort("203.0.113.7:1")}, Caches: []string{"learned.test:9"}}
		for ping := make(wire.Message, 100); ; cache.Send(publicAddr, pong.Message(ping.GUID(), maxPong)) {
			if _, _, err := cache.ReadFrom(ping); err != nil {
				return
			}
		}
	})
	n.Discovery = New(time.Now(), Config{Hub: true, Agent: "Filbert/1.0", Caches: caches, Hosts: hosts.New(), Dialler: n, Mesh: n, Port: port})
	tasks.Go(func() { port.Run(ctx) })
	tasks.Go(func() { n.Run(ctx) })
	n.stop = func() {
		cancel()
		cache.Close()
		tasks.Wait()
		caches.Store.SaveAtLast()
		caches.Store.Close()
	}
	return n
}

func (n *internet) known() string {
	return fmt.Sprint(slices.SortedFunc(slices.Values(n.config.Hosts.Promising(9)), netip.AddrPort.Compare))
}

func (n *internet) announced() (addrs []string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, request := range n.requests {
		if ip := request.FormValue("ip"); ip != "" {
			addrs = append(addrs, ip)
		}
	}
	return addrs
}

func TestPublicNodeAsksBothKindsAndRemembersTheCachesThatTheyName(t *testing.T) {
	dir := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		n := joinInternet(t, dir, Caches{Public: true}, map[string]string{"gweb3.4octets.co.uk": "H|203.0.113.8:1|0\nU|http://learned.test/gwc|0"})
		time.Sleep(14 * time.Second)
		if n.stop(); n.known() != "[203.0.113.7:1 203.0.113.8:1]" {
			t.Errorf("knows %s", n.known())
		}
		n = joinInternet(t, dir, Caches{Public: true}, map[string]string{"learned.test": "203.0.113.9:1"})
		time.Sleep(time.Minute)
		if n.stop(); !strings.Contains(n.known(), "203.0.113.9:1") {
			t.Errorf("after a restart it knows %s", n.known())
		}
	})
	learned, _ := os.ReadFile(filepath.Join(dir, store.LearnedFile))
	turns, _ := os.ReadFile(filepath.Join(dir, store.CachesFile))
	if !strings.Contains(string(learned), "Z public http://learned.test/gwc\n") || !strings.HasPrefix(string(turns), "format 1\n") || strings.Contains(string(turns), "udp:") {
		t.Errorf("saved\n%s\n%s", learned, turns)
	}
}

func TestOnlyAPublicHubThatCanBeReachedAnnouncesItselfHourly(t *testing.T) {
	for public, want := range map[bool][]int{true: {0, 0, 1, 1, 2}, false: {0, 0, 0, 0, 0}} {
		synctest.Test(t, func(t *testing.T) {
			caches := Caches{Given: []string{"http://given.test/"}, Public: public}
			n := joinInternet(t, "", caches, map[string]string{"": "I|update|OK\nH|203.0.113.8:1|0\nU|http://learned.test/|0"})
			defer n.stop()
			n.peers.Add(&Peer{Link: &link.Link{Facts: link.Facts{Local: publicAddr, Scope: wire.Public}}})
			var got []int
			for _, step := range []struct {
				reachable bool
				minutes   int
			}{{true, 59}, {false, 10}, {true, 1}, {true, 58}, {true, 2}} {
				n.reachable.Store(step.reachable)
				time.Sleep(time.Duration(step.minutes) * time.Minute)
				got = append(got, len(n.announced()))
			}
			if !slices.Equal(got, want) || public && n.announced()[0] != publicAddr.String() || strings.Contains(string(n.book.Save()), "learned.test") != public {
				t.Errorf("public %v: announced %v, by steps %v, and knows\n%s", public, n.announced(), got, n.book.Save())
			}
		})
	}
}
