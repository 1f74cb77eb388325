package hostcache

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/discovery/cachebook"
	"github.com/filbert-p2p/filbert/node/internal/discovery/hosts"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/wire"
)

var at = netip.MustParseAddrPort

// rig plays the mesh and every host to a cache, so that no address in these tests is dialled.
type rig struct {
	*Cache
	t *testing.T

	mu               sync.Mutex
	dead             map[netip.AddrPort]bool
	knocks           []netip.AddrPort
	delay, wait      time.Duration
	dialled, claimed []netip.AddrPort
	slots            int
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, dead: map[netip.AddrPort]bool{}}
	r.Cache = New(Config{Agent: "Filbert/1.0", Mesh: r, Known: hosts.New(), Caches: new(cachebook.Book), Verify: func(_ context.Context, url string, from netip.Addr) error {
		if !strings.Contains(url, from.String()) {
			return errors.New("elsewhere")
		}
		return nil
	}})
	return r
}

func running(t *testing.T, play func(t *testing.T, r *rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		go r.Run(t.Context())
		time.Sleep(time.Second / 2) // between the cache's seconds
		play(t, r)
	})
}

func (r *rig) Knock(ctx context.Context, host netip.AddrPort) (time.Duration, error) {
	r.mu.Lock()
	r.knocks = append(r.knocks, host)
	dead, delay, wait := r.dead[host], r.delay, r.wait
	r.mu.Unlock()
	select {
	case <-time.After(delay):
	case <-ctx.Done():
	}
	if dead || wait > 0 {
		return wait, errors.New("no link")
	}
	return 0, nil
}

func (r *rig) set(change func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change()
}

func (r *rig) Hubs() (dialled, claimed []netip.AddrPort) {
	r.set(func() { dialled, claimed = r.dialled, r.claimed })
	return dialled, claimed
}

func (r *rig) knocked() (count int) {
	r.set(func() { count = len(r.knocks) })
	return count
}

func (*rig) Shuns(host netip.AddrPort) bool    { return host.Port() == 666 }
func (*rig) OwnAddr(netip.Addr) netip.AddrPort { return at("198.51.100.1:6346") }
func (r *rig) FreeSlots(link.Role) int         { return r.slots }

type recorder struct {
	net.Conn
	from netip.Addr
	sent bytes.Buffer
}

func (c *recorder) Write(data []byte) (int, error) { return c.sent.Write(data) }
func (*recorder) Close() error                     { return nil }
func (*recorder) SetWriteDeadline(time.Time) error { return nil }
func (*recorder) LocalAddr() net.Addr              { return &net.TCPAddr{} }
func (c *recorder) RemoteAddr() net.Addr {
	return net.TCPAddrFromAddrPort(netip.AddrPortFrom(c.from, 1))
}

// get returns the lines of the answer, joined by commas.
func (r *rig) get(from, query string) string {
	conn := &recorder{from: netip.MustParseAddr(from)}
	if !r.Serve(conn, wire.Head{Line: "GET /gwc?" + query + " HTTP/1.0"}) {
		return "not served"
	}
	response, err := http.ReadResponse(bufio.NewReader(&conn.sent), nil)
	if err != nil {
		r.t.Fatal(err)
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	return strings.ReplaceAll(strings.TrimSuffix(string(body), "\r\n"), "\r\n", ",")
}

func (r *rig) expect(from, query, want string) {
	if r.t.Helper(); r.get(from, query) != want {
		r.t.Errorf("%s from %s: got %q, want %q", query, from, r.get(from, query), want)
	}
}

func (r *rig) listed() string {
	var all []string
	for _, host := range r.Pick(wire.Loopback, 1000, func(netip.AddrPort) bool { return true }) {
		all = append(all, host.Addr.String())
	}
	slices.Sort(all)
	return strings.Join(all, " ")
}

func TestBothVersionsOfGWebCache(t *testing.T) {
	running(t, func(t *testing.T, r *rig) {
		const caller = "127.0.0.1"
		r.expect(caller, "get=1", "I|NO-URL-NO-HOSTS")
		r.expect(caller, "hostfile=1", "")
		r.expect("203.0.113.2", "ip1=203.0.113.2%3A7&url1=http%3A%2F%2F203.0.113.2%2Fgwc", "OK")
		r.expect(caller, "hostfile=1", "")
		time.Sleep(31 * time.Second)
		r.expect(caller, "hostfile=1&client=LIME", "203.0.113.2:7")
		r.expect(caller, "urlfile=1", "http://203.0.113.2/gwc")
		r.expect(caller, "ping=1", "PONG Filbert/1.0")
		r.expect(caller, "ping=1&get=1&hostfile=1&net=Gnutella", "I|pong|Filbert/1.0|gnutella,H|203.0.113.2:7|30,U|http://203.0.113.2/gwc|30")
		r.expect("203.0.113.3", "update=1&ip=203.0.113.3", "I|update|OK")
		r.expect(caller, "get=1&net=gnutella2", "ERROR: this cache serves only net=gnutella")
		time.Sleep(time.Hour)
		r.expect(caller, "statfile=1", "11,10,2")
		if got := r.listed(); got != "203.0.113.2:7 203.0.113.3:6346" {
			t.Error(got)
		}
	})
}

func TestCallerAnnouncesOnlyItselfAndOnceAnHour(t *testing.T) {
	running(t, func(_ *testing.T, r *rig) {
		const caller = "203.0.113.2"
		r.expect(caller, "ip=203.0.113.9:1", "OK,WARNING: "+errNotOwn.Error())
		r.expect(caller, "update=1&ip=<b>", "I|update|WARNING|ip is not an IP address and a port")
		r.expect(caller, "update=1&url=http://a.test/?x", "I|update|WARNING|url is not the plain address of a GWebCache")
		r.expect(caller, "update=1&ip=203.0.113.2:1&url=http://203.0.113.9/", "I|update|OK")
		time.Sleep(54 * time.Minute)
		r.expect(caller, "update=1&ip=203.0.113.2:2", "I|update|WARNING|"+errTooEarly.Error())
		r.expect(caller, "hostfile=1&urlfile=1", "203.0.113.2:1")
		time.Sleep(time.Minute)
		r.expect(caller, "update=1&ip=203.0.113.2:2", "I|update|OK")
		time.Sleep(time.Second)
		r.expect(caller, "hostfile=1", "203.0.113.2:2")
	})
}

func TestHostIsListedOnlyWhileItCanBeReached(t *testing.T) {
	running(t, func(t *testing.T, r *rig) {
		dialled, caller, hidden, heard := at("127.0.0.2:1"), at("127.0.0.3:1"), at("127.0.0.4:1"), at("127.0.0.5:1")
		r.set(func() {
			r.dialled, r.claimed, r.dead[hidden] = []netip.AddrPort{dialled}, []netip.AddrPort{caller, hidden}, true
		})
		r.config.Known.Heard(time.Now(), heard)
		r.config.Known.Heard(time.Now(), at("127.0.0.6:666"))
		time.Sleep(9 * time.Minute)
		if got := r.listed(); got != "127.0.0.2:1 127.0.0.3:1 127.0.0.5:1" || r.knocked() != 3 {
			t.Errorf("listed %s after %d calls", got, r.knocked())
		}
		r.set(func() { r.dialled, r.dead[dialled], r.dead[heard] = nil, true, true })
		if time.Sleep(16 * time.Second); r.listed() != "127.0.0.3:1 127.0.0.5:1" {
			t.Errorf("after a neighbour has gone: %s", r.listed())
		}
		if time.Sleep(time.Minute); r.listed() != "127.0.0.3:1" {
			t.Errorf("after ten minutes: %s", r.listed())
		}
		r.set(func() { r.claimed, r.wait = nil, time.Minute })
		if time.Sleep(29 * time.Minute); r.listed() == "" {
			t.Error("a call that had to wait counted as a failure")
		}
		if time.Sleep(2 * time.Minute); r.listed() != "" {
			t.Errorf("unseen for half an hour: %s", r.listed())
		}
	})
}

func TestCallersCannotMakeAHostCacheScan(t *testing.T) {
	running(t, func(t *testing.T, r *rig) {
		r.set(func() { r.delay = 10 * time.Second })
		for port := range 64 {
			r.expect("127.0.0.2", fmt.Sprint("ip=127.0.0.2:", port+1), "OK")
		}
		r.expect("127.0.0.2", "ip=127.0.0.2:99", "OK,WARNING: "+errBusy.Error())
		for second := range 9 {
			if time.Sleep(time.Second); r.knocked() != min(4*(second+1), 16) {
				t.Fatalf("%d calls in %d s", r.knocked(), second+1)
			}
		}
	})
}

func TestHearsayIsCalledSlowlyAndOnlyWhileHostsAreFew(t *testing.T) {
	running(t, func(t *testing.T, r *rig) {
		for port := range uint16(100) {
			r.config.Known.Heard(time.Now(), netip.AddrPortFrom(netip.MustParseAddr("127.0.0.2"), port+1))
		}
		for _, want := range []int{40, 50} {
			if time.Sleep(40 * time.Second); r.knocked() != want {
				t.Errorf("%d calls, want %d", r.knocked(), want)
			}
		}
	})
}

func TestHostThatOnceFailedIsCalledAgainEveryHalfHour(t *testing.T) {
	running(t, func(t *testing.T, r *rig) {
		host := at("127.0.0.2:1")
		r.set(func() { r.dead[host] = true })
		r.config.Known.Heard(time.Now(), host)
		r.config.Known.Failed(time.Now(), host)
		time.Sleep(29 * time.Minute)
		r.set(func() { clear(r.dead) })
		if time.Sleep(2 * time.Minute); r.knocked() != 2 || r.listed() != host.String() {
			t.Errorf("listed %q after %d calls", r.listed(), r.knocked())
		}
	})
}

func TestNoOnePartyFillsTheRoll(t *testing.T) {
	for pattern, want := range map[string]int{"203.0.113.2:%d": 1, "10.0.0.2:%d": 1, "[2001:db8::%d]:1": 1, "203.0.113.%d:1": 8, "[2001:db8:0:%d::]:1": 8, "10.0.0.%d:1": 200} {
		r, now := roll{}, time.Now()
		for i := 1; i <= 250; i++ {
			r.add(now.Add(time.Duration(i)), at(fmt.Sprintf(pattern, i)), 0)
		}
		if len(r) != want || r[at(fmt.Sprintf(pattern, 251-want))] == nil {
			t.Errorf("%s: %d listed", pattern, len(r))
		}
	}
}

func TestEveryListedHostGetsItsTurn(t *testing.T) {
	r, named := roll{}, map[netip.AddrPort]bool{}
	for i := range maxListed {
		r.add(time.Now(), at(fmt.Sprintf("127.0.1.%d:1", i)), 0)
	}
	for range 2000 {
		for _, host := range r.pick(10, func(netip.AddrPort) bool { return true }) {
			named[host.Addr] = true
		}
	}
	if len(named) != maxListed {
		t.Errorf("only %d hosts were ever named", len(named))
	}
}

func TestPageHoldsWhatItsCallerCanUse(t *testing.T) {
	r, now := newRig(t), time.Now()
	for _, host := range []string{"127.0.0.2:1", "10.0.0.2:1", "203.0.113.2:666", "[2001:db8::2]:1"} {
		r.roll.add(now, at(host), 0)
	}
	r.expect("203.0.113.9", "hostfile=1", "")
	r.expect("10.0.0.9", "hostfile=1", "10.0.0.2:1")
	r.slots = 1
	r.expect("2001:db8:9::", "hostfile=1", "[2001:db8::2]:1,198.51.100.1:6346")
	for i := range 40 {
		r.roll.add(now, at(fmt.Sprintf("127.0.1.%d:1", i)), 0)
		r.config.Caches.Worked(now, fmt.Sprintf("http://c%d.test/", i), wire.Public)
	}
	if page := r.get("127.0.0.1", "get=1"); strings.Count(page, "H|") != 20 || strings.Count(page, "U|") != 10 {
		t.Error(page)
	}
}

func TestRequestsToTheGWebCacheAreRationed(t *testing.T) {
	running(t, func(t *testing.T, r *rig) {
		answered := func(from string) (count int) {
			for range 20 {
				if strings.HasPrefix(r.get(from, "ping=1"), "PONG") {
					count++
				}
			}
			return count
		}
		got := []int{answered("2001:db8::1"), answered("2001:db8::2"), answered("127.0.0.1")}
		time.Sleep(6 * time.Second)
		if got = append(got, answered("2001:db8::1")); !slices.Equal(got, []int{10, 0, 20, 1}) {
			t.Errorf("answered %v", got)
		}
		for i := range 5000 {
			r.admit(request{now: time.Now(), from: netip.AddrFrom4([4]byte{10, 0, byte(i >> 8), byte(i)})})
		}
		if r.callers.Len() != 4096 {
			t.Errorf("remembers %d callers", r.callers.Len())
		}
	})
}

func FuzzGWebCache(f *testing.F) {
	f.Add("update=1&get=1&ip=203.0.113.2:1&url=http://a.test/")
	f.Add("ip1=[::ffff:203.0.113.2]&ping=1&statfile=0")
	f.Fuzz(func(t *testing.T, query string) {
		r := newRig(t)
		if page := r.get("203.0.113.2", query); strings.ContainsFunc(page, func(c rune) bool { return c < ' ' || c > '~' || c == '<' }) {
			t.Errorf("answered %q", page)
		}
		if len(r.roll) > 0 || len(r.waiting) > 1 || len(r.waiting) == 1 && r.waiting[0].from.String() != "203.0.113.2" {
			t.Errorf("listed %v, and would call %v", r.roll, r.waiting)
		}
	})
}
