package secure

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// watched is a pipe with an address, which counts its writes.
type watched struct {
	net.Conn
	writes, bytes atomic.Int64
}

var someHost = netip.MustParseAddrPort("127.0.0.9:6346")

func (*watched) RemoteAddr() net.Addr { return net.TCPAddrFromAddrPort(someHost) }

func (w *watched) Write(data []byte) (int, error) {
	n, err := w.Conn.Write(data)
	w.writes.Add(1)
	w.bytes.Add(int64(n))
	return n, err
}

func pipe(t testing.TB) (near, far *watched) {
	a, b := net.Pipe()
	t.Cleanup(func() { a.Close(); b.Close() })
	return &watched{Conn: a}, &watched{Conn: b}
}

func shake(t testing.TB, near, far net.Conn) (client, server *Conn) {
	var accepted error
	var both sync.WaitGroup
	both.Go(func() { server, accepted = New().Accept(t.Context(), far, bufio.NewReader(far)) })
	client, err := New().Connect(t.Context(), near)
	if both.Wait(); err != nil || accepted != nil {
		t.Fatal(err, accepted)
	}
	near.SetDeadline(time.Time{})
	far.SetDeadline(time.Time{})
	return client, server
}

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

const recordOverhead = 5 + 1 + 16

func TestManyBuffersMakeOneWriteOfFewestRecords(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := pipe(t)
		client, server := shake(t, near, far)
		for size, records := range map[int]int{60: 1, 6000: 1, maxRecord: 1, maxRecord + 1: 2, 3 * maxRecord: 3} {
			data, got := noise(size), make([]byte, size)
			buffers := net.Buffers(slices.Collect(slices.Chunk(data, 60)))
			near.writes.Store(0)
			go func() { _, _ = io.ReadFull(server, got) }()
			n, err := client.WriteSome(&buffers, true)
			synctest.Wait()
			if err != nil || len(buffers) > 0 || n != size+records*recordOverhead || near.writes.Load() != 1 || !bytes.Equal(got, data) {
				t.Errorf("%d bytes took %d in %d writes: %v", size, n, near.writes.Load(), err)
			}
		}
	})
}

func TestWritesOutliveTheirTimeouts(t *testing.T) {
	for name, write := range map[string]func(c *Conn, data []byte) (calls int, err error){
		"WriteSome": func(c *Conn, data []byte) (calls int, err error) {
			for buffers := (net.Buffers{data}); len(buffers) > 0 && err == nil; calls++ {
				_, err = c.WriteSome(&buffers, calls%2 == 1)
			}
			return calls, err
		},
		"Flush": func(c *Conn, data []byte) (calls int, err error) {
			for err = c.Seal(data); calls == 0 || errors.Is(err, os.ErrDeadlineExceeded); calls++ {
				c.SetWriteDeadline(time.Now().Add(time.Second))
				_, err = c.Flush()
			}
			return calls, err
		},
	} {
		synctest.Test(t, func(t *testing.T) {
			near, far := pipe(t)
			client, server := shake(t, near, far)
			data, got := noise(100_000), new(bytes.Buffer)
			var reading sync.WaitGroup
			reading.Go(func() {
				for _, err := io.CopyN(got, server, 10_000); err == nil; _, err = io.CopyN(got, server, 10_000) {
					time.Sleep(2500 * time.Millisecond)
				}
			})
			calls, err := write(client, data)
			client.Close()
			if reading.Wait(); err != nil || calls < 10 || !bytes.Equal(got.Bytes(), data) {
				t.Errorf("%s: %d bytes came of %d calls: %v", name, got.Len(), calls, err)
			}
		})
	}
}

func overLoopback(t *testing.T) (client, server *Conn) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	near, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	far, _ := listener.Accept()
	t.Cleanup(func() { near.Close(); far.Close() })
	return shake(t, near, far)
}

func TestFullSocketKeepsNoOneWaitingAndLosesNothing(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("the write that never waits is Linux's")
	}
	client, server := overLoopback(t)
	if n := server.TryRead(make([]byte, 10)); n != 0 {
		t.Fatalf("read %d bytes of nothing", n)
	}
	piece, pieces, onSocket := noise(40_000), 0, 0
	var buffers net.Buffers
	for len(buffers) == 0 {
		buffers, pieces = net.Buffers{piece[:7], piece[7:]}, pieces+1
		n, err := client.WriteSome(&buffers, false)
		if onSocket += n; err != nil {
			t.Fatal(err)
		}
	}
	var writing sync.WaitGroup
	writing.Go(func() {
		for err := error(nil); len(buffers) > 0 && err == nil; {
			var n int
			n, err = client.WriteSome(&buffers, true)
			onSocket += n
		}
		_ = client.CloseWrite()
	})
	got, err := io.ReadAll(server)
	if writing.Wait(); err != nil || !bytes.Equal(got, bytes.Repeat(piece, pieces)) || onSocket != pieces*(len(piece)+3*recordOverhead) {
		t.Errorf("%d pieces took %d bytes, and gave %d: %v", pieces, onSocket, len(got), err)
	}
	if arrived := server.Arrived(); arrived < onSocket {
		t.Errorf("%d bytes were sent, and %d arrived", onSocket, arrived)
	}
}

func TestChangedByteEndsTheConnection(t *testing.T) {
	client, server := overLoopback(t)
	_ = client.Seal([]byte("hello"))
	client.unsent[0][7] ^= 1
	_, _ = client.Flush()
	for range 2 {
		if n, err := server.Read(make([]byte, 10)); n > 0 || !errors.Is(err, ErrFailed) {
			t.Errorf("got %d bytes, %v", n, err)
		}
	}
}

// crypto/tls has no way to ask for new keys, so the test writes the answers as it would.
func TestAnswersThatTheOtherEndProvokesAreBounded(t *testing.T) {
	_, server := overLoopback(t)
	held := 0
	for range maxOwed {
		n, _ := server.transport.Write(make([]byte, 27))
		held += n
	}
	if _, err := server.Read(make([]byte, 1)); held > maxOwed+27 || !errors.Is(err, ErrFailed) {
		t.Errorf("%d bytes are held: %v", held, err)
	}
}

func TestOldestVersionIs12(t *testing.T) {
	for version, taken := range map[uint16]bool{tls.VersionTLS11: false, tls.VersionTLS12: true, tls.VersionTLS13: true} {
		other := anonymous()
		other.MinVersion, other.MaxVersion = version, version
		for dialled, role := range map[bool]func(net.Conn, *tls.Config) *tls.Conn{true: tls.Server, false: tls.Client} {
			synctest.Test(t, func(t *testing.T) {
				near, far := pipe(t)
				go func() { _ = role(far, other).Handshake() }()
				if _, err := New().Upgrade(t.Context(), near, nil, dialled, ""); (err == nil) != taken {
					t.Errorf("%s, dialled %v: %v", tls.VersionName(version), dialled, err)
				}
			})
		}
	}
}

// call is a caller that starts a handshake, and then perhaps falls silent.
func call(t *testing.T, e *Endpoint, silent bool) error {
	near, far := pipe(t)
	if !silent {
		go func() { _ = tls.Client(near, e.config).Handshake() }()
	}
	_, err := e.Accept(t.Context(), far, bufio.NewReader(far))
	return err
}

func TestFloodOfHandshakesIsHeldToItsRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e, began := New(), time.Now()
		var atOnce, later, refused atomic.Int64
		var callers sync.WaitGroup
		for range 1000 {
			callers.Go(func() {
				near, far := pipe(t)
				near.Close() // so that a turn is over at once
				switch _, err := e.Accept(t.Context(), far, nil); {
				case errors.Is(err, ErrBusy) && time.Since(began) == refusalTime:
					refused.Add(1)
				case !errors.Is(err, ErrFailed):
					t.Error(err)
				case time.Since(began) == 0:
					atOnce.Add(1)
				default:
					later.Add(1)
				}
			})
		}
		synctest.Wait()
		conn, _ := pipe(t)
		if e.MayUpgrade(conn, false) || !e.MayUpgrade(conn, true) {
			t.Error("only callers should go without TLS during a flood")
		}
		if callers.Wait(); atOnce.Load() != 400 || later.Load() != 150 || refused.Load() != 450 {
			t.Errorf("%d at once, %d within %v, %d refused", atOnce.Load(), later.Load(), time.Since(began), refused.Load())
		}
	})
}

func TestOneHandshakeComputesAtATimeAndSilentOnesHoldNoOneUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e, began := New(), time.Now()
		var computing, most atomic.Int64
		e.config.GetConfigForClient = func(*tls.ClientHelloInfo) (*tls.Config, error) {
			most.Store(max(most.Load(), computing.Add(1)))
			time.Sleep(time.Millisecond)
			computing.Add(-1)
			return nil, nil
		}
		var callers sync.WaitGroup
		for i := range 20 {
			callers.Go(func() {
				silent := i%2 == 0
				if err, took := call(t, e, silent), time.Since(began); silent != errors.Is(err, ErrFailed) || silent != (took >= handshakeTime) {
					t.Errorf("silent: %v; got %v after %v", silent, err, took)
				}
			})
		}
		if callers.Wait(); most.Load() != 1 {
			t.Errorf("%d computed at once", most.Load())
		}
	})
}

func TestOnlySoManyHostsAreKnownAndHearsayHidesNoFailure(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e := New()
		conn, far := pipe(t)
		if e.Announced(someHost); !e.Expects(conn) {
			t.Error("an announcement is not heeded")
		}
		far.Close()
		if _, err := e.Connect(t.Context(), conn); !errors.Is(err, ErrFailed) {
			t.Fatal(err)
		}
		for port := range uint16(2 * hostsKept) {
			e.Announced(netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), port))
			e.Announced(someHost)
		}
		if e.Expects(conn) || e.MayUpgrade(conn, true) || e.hosts.takers.Len() != hostsKept {
			t.Errorf("the failure is forgotten, or %d hosts are known", e.hosts.takers.Len())
		}
		if time.Sleep(failureMemory); !e.Expects(conn) {
			t.Error("the failure is held against it for ever")
		}
	})
}

func TestCallerThatAbandonsAnUpgradeGetsNoOther(t *testing.T) {
	e := New()
	conn, _ := pipe(t)
	dismissed, dismiss := context.WithCancel(t.Context())
	dismiss()
	if _, err := e.Upgrade(dismissed, conn, nil, false, ""); err == nil || e.MayUpgrade(conn, false) || !e.MayUpgrade(conn, true) {
		t.Errorf("after %v, it should be refused as a caller, and only so", err)
	}
}

func TestOnlyGtkGnutellaIsKeptWaitingInAnUpgrade(t *testing.T) {
	for agent, want := range map[string]time.Duration{"gtk-gnutella/1.2.3 (2024-03-03)": gtkgPause, "Filbert/1": 0} {
		for _, role := range []string{"client", "server", "server that has read ahead"} {
			synctest.Test(t, func(t *testing.T) {
				e := New()
				near, far := pipe(t)
				r, other := bufio.NewReader(near), tls.Client(far, e.config)
				if role == "client" {
					other = tls.Server(far, e.config)
				}
				var both sync.WaitGroup
				both.Go(func() {
					time.Sleep(time.Second) // a pause that had passed by now would be of no use
					began := time.Now()
					if err := other.Handshake(); err != nil || time.Since(began) != want {
						t.Errorf("%s waited %v for a %s: %v", agent, time.Since(began), role, err)
					}
				})
				if role == "server that has read ahead" {
					_, _ = r.Peek(1)
				}
				if _, err := e.Upgrade(t.Context(), near, r, role == "client", agent); err != nil {
					t.Error(err)
				}
				both.Wait()
			})
		}
	}
}

// replay gives its bytes, and takes any.
type replay struct {
	watched
	io.Reader
}

func (r *replay) Read(buf []byte) (int, error) { return r.Reader.Read(buf) }
func (*replay) Write(data []byte) (int, error) { return len(data), nil }

func FuzzHandshake(f *testing.F) {
	near, far := pipe(f)
	go func() { _, _ = New().Connect(context.Background(), near) }()
	hello := make([]byte, 4096)
	n, _ := far.Read(hello)
	f.Add(hello[:n], uint8(9))
	e := New()
	e.callers.SetLimit(1e9)
	f.Fuzz(func(t *testing.T, stream []byte, early uint8) {
		conn := &replay{watched{Conn: far}, bytes.NewReader(stream)}
		r := bufio.NewReaderSize(conn, int(early))
		_, _ = r.Peek(1)
		if _, err := e.Accept(t.Context(), conn, r); !errors.Is(err, ErrFailed) || len(e.working) > 0 {
			t.Fatalf("a recording got %v", err)
		}
	})
}
