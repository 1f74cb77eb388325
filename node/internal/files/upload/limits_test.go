package upload

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	get     = "GET /get/1/f HTTP/1.1"
	getHead = "HEAD /get/1/f HTTP/1.1"
	size    = 1_000_000
)

// withFile runs test in fake time, against a server of one file.
func withFile(t *testing.T, config Config, test func(t *testing.T, s *Server, path string)) {
	var folder string
	config.Library, folder = share(t, map[string]string{"f": noise(size)})
	synctest.Test(t, func(t *testing.T) { test(t, New(config), filepath.Join(folder, "f")) })
}

func wantReplies(t *testing.T, s *Server, want map[Outcome]uint64) {
	t.Helper()
	synctest.Wait()
	for _, o := range Outcomes() {
		if got := s.Replies(o); got != want[o] {
			t.Errorf("%d replies were %s, want %d", got, o, want[o])
		}
	}
}

func TestSlots(t *testing.T) {
	withFile(t, Config{Limits: Limits{Slots: 5, SlotsPerAddress: 1}}, func(t *testing.T, s *Server, _ string) {
		var peers []peer
		for _, c := range []struct {
			from string
			want int
		}{
			{"192.0.2.1", 200}, {"::ffff:192.0.2.1", 503}, {"2001:db8::1", 200}, {"2001:db8::2", 503},
			{"2001:db8:0:1::1", 200}, {home, 200}, {home, 200}, {home, 503},
		} {
			peers = append(peers, connect(t, s, c.from))
			if r := peers[len(peers)-1].ask(get); r.status != c.want || (r.Get("Retry-After") == "10") != (c.want == 503) {
				t.Errorf("from %s: got %+v, want %d", c.from, r, c.want)
			}
		}
		if r := connect(t, s, home).ask(getHead); r.status != 200 {
			t.Errorf("HEAD needs a slot: %+v", r)
		}
		peers[0].conn.Close()
		synctest.Wait()
		if r := peers[1].ask(get); r.status != 200 {
			t.Errorf("a freed slot is not given: %+v", r)
		}
		s.SetLimits(Limits{})
		if r := peers[3].ask(get); r.status != 200 {
			t.Errorf("a lifted limit still holds: %+v", r)
		}
		wantReplies(t, s, map[Outcome]uint64{Busy: 3, Complete: 1, Aborted: 1})
	})
}

func TestBrowsers(t *testing.T) {
	withFile(t, Config{}, func(t *testing.T, s *Server, _ string) {
		status := func(agent string) int { return connect(t, s, home).ask(getHead, "User-Agent: "+agent).status }
		before := status("Mozilla/5.0")
		s.SetLimits(Limits{RefuseBrowsers: true})
		if browser, servent := status("Mozilla/5.0"), status("LimeWire/4.9.0"); before != 200 || browser != 403 || servent != 200 {
			t.Errorf("got %d, then %d and %d", before, browser, servent)
		}
	})
}

func TestRateIsSharedEvenlyAndChangesLive(t *testing.T) {
	var sent atomic.Int64
	config := Config{Limits: Limits{Rate: size / 10}, Sent: func(n int) { sent.Add(int64(n)) }}
	withFile(t, config, func(t *testing.T, s *Server, _ string) {
		start := time.Now()
		var downloads sync.WaitGroup
		for range 2 {
			p := connect(t, s, home)
			downloads.Go(func() {
				if r := p.fetch(get, "Range: bytes=1-", "User-Agent: "+strings.Repeat("x", 500)); r.body != noise(size)[1:] {
					t.Error("wrong content")
				}
			})
		}
		time.Sleep(10 * time.Second)
		active := s.Active()
		for _, got := range active {
			want := Transfer{netip.MustParseAddrPort(home + ":5000"), got.Agent[:128], "f", size, 1, size - 1, got.Sent, start}
			if got != want || got.Sent < size*48/100 || got.Sent > size*52/100 {
				t.Errorf("half way: %+v", got)
			}
		}
		s.SetLimits(Limits{Rate: size / 2})
		downloads.Wait()
		wantReplies(t, s, map[Outcome]uint64{Complete: 2})
		if took := time.Since(start).Round(time.Second); len(active) != 2 || took != 12*time.Second || sent.Load() != 2*(size-1) {
			t.Errorf("%d uploads sent %d bytes in %v", len(active), sent.Load(), took)
		}
	})
}

func TestWaitingForPaceIsNoStall(t *testing.T) {
	const piece = 1000
	pace := func(_ context.Context, n int) error {
		time.Sleep(time.Duration(n) * time.Hour)
		if n > piece {
			return fmt.Errorf("asked for %d", n)
		}
		return nil
	}
	withFile(t, Config{Pace: pace, PaceSize: func() int { return piece }}, func(t *testing.T, s *Server, _ string) {
		start := time.Now()
		if r := connect(t, s, home).fetch(get, "Range: bytes=0-2499"); r.body != noise(size)[:2500] || time.Since(start) != 2500*time.Hour {
			t.Errorf("took %v", time.Since(start))
		}
	})
}

func TestSlowReadersStayAndStalledOnesGo(t *testing.T) {
	withFile(t, Config{}, func(t *testing.T, s *Server, _ string) {
		stalled, dripping, slow := connect(t, s, home), connect(t, s, home), connect(t, s, home)
		for _, p := range []peer{stalled, dripping, slow} {
			p.ask(get)
		}
		var got string
		for second := range 300 {
			_, _ = dripping.Discard(100)
			got += slow.read(1000)
			time.Sleep(1001 * time.Millisecond)
			if active := len(s.Active()); second == 58 && active != 3 || second == 60 && active != 1 {
				t.Errorf("%d uploads in second %d", active, second)
			}
		}
		if got+slow.read(size-len(got)) != noise(size) {
			t.Error("interrupted writes spoiled the content")
		}
		wantReplies(t, s, map[Outcome]uint64{Stalled: 2, Complete: 1})
	})
}

func TestInterruptedSendfileGoesOn(t *testing.T) {
	t.Parallel()
	content := noise(3 * maxPiece)
	shared, _ := share(t, map[string]string{"f": content})
	interrupted := make(chan struct{})
	note := sync.OnceFunc(func() { close(interrupted) })
	conn, err := net.Dial("tcp", listen(t, New(Config{Library: shared, Sent: func(n int) {
		if n < maxPiece {
			note()
		}
	}})))
	check(t, err)
	defer conn.Close()
	check(t, conn.(*net.TCPConn).SetReadBuffer(256<<10))
	p := newPeer(t, conn)
	p.ask(get)
	<-interrupted
	if p.read(len(content)) != content {
		t.Error("wrong content")
	}
}

func TestUploadEndsWhenTheFileChanges(t *testing.T) {
	withFile(t, Config{Limits: Limits{Rate: size / 10}}, func(t *testing.T, s *Server, path string) {
		p := connect(t, s, home)
		p.ask(get)
		p.read(size / 100)
		check(t, os.WriteFile(path, make([]byte, size), 0o644))
		if rest := p.rest(); rest != "" {
			t.Errorf("%d bytes came after the change", len(rest))
		}
		wantReplies(t, s, map[Outcome]uint64{Aborted: 1})
	})
}

func TestStoppingEndsEveryConnection(t *testing.T) {
	withFile(t, Config{Limits: Limits{Rate: 1}}, func(t *testing.T, s *Server, _ string) {
		ctx, stop := context.WithCancel(t.Context())
		serve := func(conn net.Conn) { accept(ctx, s, conn) }
		idle, busy, start := pipe(t, home, serve), pipe(t, home, serve), time.Now()
		idle.ask(getHead)
		busy.ask(get)
		stop()
		if idle.rest(); len(busy.rest()) > 1 || time.Since(start) > 0 {
			t.Errorf("stopping took %v", time.Since(start))
		}
	})
}

func TestIdleConnectionsAreBounded(t *testing.T) {
	withFile(t, Config{}, func(t *testing.T, s *Server, _ string) {
		idleFrom := func(addr string, count int) (peers []peer) {
			for range count {
				peers = append(peers, connect(t, s, addr))
				peers[len(peers)-1].ask(getHead)
			}
			return peers
		}
		open := func(peers []peer) (count int) {
			for _, p := range peers {
				if p.conn.SetDeadline(time.Time{}) == nil { // a pipe says so if either end is closed
					count++
				}
			}
			return count
		}
		uploading := connect(t, s, home)
		uploading.ask(get)
		modest, greedy := idleFrom("192.0.2.1", 1), idleFrom("192.0.2.2", 2*lobbySize)
		if open(modest) != 1 || open(greedy) != lobbyPerAddr {
			t.Errorf("open: %d and %d", open(modest), open(greedy))
		}
		crowd := idleFrom(home, 2*lobbySize)
		if open(modest) != 0 || open(crowd[:lobbySize]) != 0 || open(crowd) != lobbySize || uploading.read(size) != noise(size) {
			t.Errorf("open: %d and %d", open(modest), open(crowd))
		}
	})
}

func TestOtherSourcesArePassedOn(t *testing.T) {
	allow := func(addr netip.Addr) bool { return addr.String() != "127.0.0.66" }
	withFile(t, Config{Allow: allow}, func(t *testing.T, s *Server, _ string) {
		trade := func(from, field, want string) {
			t.Helper()
			if got := connect(t, s, from).ask(getHead, field).Get("X-Alt"); got != want {
				t.Errorf("%s said %q and heard %q, want %q", from, field, got, want)
			}
		}
		trade(home, "X-Alt: 127.0.0.2, rubbish, 127.0.0.66, 127.0.0.3:0, 224.0.0.1, 192.0.2.9:7, 127.0.0.2", "")
		trade("192.0.2.1", "X-Alt: 127.0.0.4, 10.0.0.1", "192.0.2.9:7")
		trade("192.0.2.1", "X-NAlt: 127.0.0.2, 192.0.2.9:7", "")
		trade(home, "X: y", "127.0.0.2:6346")
		for i := range 20 {
			connect(t, s, "127.0.0.9").ask(getHead, fmt.Sprint("X-Alt: 127.0.0.5:", i+1))
		}
		trade(home, "X: y", "127.0.0.2:6346, 127.0.0.5:17, 127.0.0.5:18, 127.0.0.5:19, 127.0.0.5:20")
		for i := range 20 {
			connect(t, s, fmt.Sprint("127.0.1.", i)).ask(getHead, fmt.Sprint("X-Alt: 127.0.2.", i))
		}
		if got := connect(t, s, home).ask(getHead).List("X-Alt"); len(got) != sourcesPerHash {
			t.Errorf("passed on %q", got)
		}
		time.Sleep(sourceLife + 1)
		trade(home, "X: y", "")
	})
}

func TestIPv6SourcesGoToThoseWhoReadThem(t *testing.T) {
	config := Config{Servent: wire.GUID{1}, Stack: func(_, _ netip.Addr) wire.Stack { return wire.DualStack }}
	withFile(t, config, func(t *testing.T, s *Server, _ string) {
		connect(t, s, home).ask(getHead, "X-Alt: [fd00::2], 127.0.0.2, [fe80::2]:7")
		for feature, want := range map[string]string{"": "127.0.0.2:6346", "IP/6.4": "[fd00::2]:6346", "IP/6.0": "[fd00::2]:6346, 127.0.0.2:6346"} {
			from := home
			if feature == "IP/6.4" {
				from = "::1"
			}
			p := connect(t, s, from)
			p.ask(getHead, "X-Features: "+feature)
			got := p.ask(getHead)
			if announced := got.Stack() == wire.DualStack && got.Get("X-GUID") == config.Servent.String(); got.Get("X-Alt") != want || announced != (feature != "") {
				t.Errorf("%q heard %v, want %q", feature, got.Fields, want)
			}
		}
	})
}

func TestSourcesAreKeptForOnlySoManyFiles(t *testing.T) {
	conn, _ := net.Pipe()
	var s sources
	c := &client{conn: conn, addr: netip.MustParseAddrPort(home + ":5000")}
	hash := func(n int) wire.SHA1 { return wire.SHA1{byte(n >> 8), byte(n)} }
	for n := range 1025 {
		s.trade(hash(n), c, wire.Head{Fields: []wire.Field{{Name: "X-Alt", Value: "127.0.0.2"}}})
	}
	if first, second := s.trade(hash(0), c, wire.Head{}), s.trade(hash(1), c, wire.Head{}); len(first) != 0 || len(second) != 1 {
		t.Errorf("the first file has the sources %q, and the second %q", first, second)
	}
}

type halfClosing struct{ net.Conn }

func (halfClosing) CloseWrite() error { return nil }

func TestClientThatStaysAfterItsLastReplyIsCutOff(t *testing.T) {
	withFile(t, Config{}, func(t *testing.T, s *Server, _ string) {
		for sends, stays := range map[int]time.Duration{1: time.Second, 17 << 10: 0} {
			p, start := pipe(t, home, func(conn net.Conn) { accept(t.Context(), s, halfClosing{conn}) }), time.Now()
			p.ask(getHead, "Connection: close")
			_, _ = p.conn.Write(make([]byte, sends))
			if p.rest(); time.Since(start) != stays {
				t.Errorf("with %d bytes more, it stayed for %v", sends, time.Since(start))
			}
		}
	})
}

func TestFilesThatCannotBeOpenedAreLoggedInPart(t *testing.T) {
	var log strings.Builder
	x := exchange{Server: New(Config{Log: zerolog.New(&log)})}
	for range 30 {
		x.openFailed(os.ErrPermission)
	}
	if lines := strings.Count(log.String(), "\n"); lines != 5 {
		t.Errorf("%d lines", lines)
	}
}
