package node_test

import (
	"bytes"
	"context"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/alecthomas/kong"
	"github.com/rs/zerolog"
	"go.uber.org/goleak"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/admin"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// world is where a test's hubs and scripted neighbours meet.
type world struct {
	*testing.T
	pipes  *pipeNet // nil over real sockets
	binary string   // if set, hubs are processes
	hosts  byte
	panics map[string]uint64  // that the test brings about
	adjust func(*node.Config) // if set, it has the last word on each hub's settings
	dials  dialCritic
	tasks  sync.WaitGroup
}

// scenario runs in fake time over pipes. With FILBERT_BINARY set it runs against that binary
// instead, over loopback and in real time.
func scenario(t *testing.T, play func(w *world)) {
	if binary := os.Getenv("FILBERT_BINARY"); binary != "" {
		t.Parallel()
		newWorld(t, nil, binary, play)
		return
	}
	simulate(t, play)
}

// simulate is for what only a made-up network can show.
func simulate(t *testing.T, play func(w *world)) {
	synctest.Test(t, func(t *testing.T) { newWorld(t, new(pipeNet), "", play) })
}

// overLoopback is for the paths that only a real socket takes.
func overLoopback(t *testing.T, play func(w *world)) {
	newWorld(t, nil, os.Getenv("FILBERT_BINARY"), play)
}

func newWorld(t *testing.T, pipes *pipeNet, binary string, play func(w *world)) {
	w := &world{T: t, pipes: pipes, binary: binary}
	t.Cleanup(w.tasks.Wait)
	play(w)
}

// newHost returns an address that no one else in this world has.
func (w *world) newHost() netip.Addr {
	w.hosts++
	if w.pipes == nil {
		return netip.MustParseAddr("127.0.0.1") // the only one that every system has
	}
	return netip.AddrFrom4([4]byte{127, 0, 1, w.hosts})
}

// settle lets all that is under way finish.
func (w *world) settle() {
	if w.pipes == nil {
		time.Sleep(100 * time.Millisecond)
	} else {
		time.Sleep(5 * time.Millisecond)
		synctest.Wait()
	}
}

func (w *world) await(what string, holds func() bool) {
	w.Helper()
	for deadline := time.Now().Add(40 * time.Second); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			w.Fatalf("gave up waiting for %s", what)
		}
	}
}

// every calls do at a steady pace until the test ends or stop is called.
func (w *world) every(interval time.Duration, do func()) (stop func()) {
	ctx, cancel := context.WithCancel(w.Context())
	done := make(chan struct{})
	w.tasks.Go(func() {
		defer close(done)
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		for ctx.Err() == nil {
			do()
			select {
			case <-ticker.C:
			case <-ctx.Done():
			}
		}
	})
	return func() { cancel(); <-done }
}

func equal[T comparable](w *world, what string, got, want T) {
	w.Helper()
	if got != want {
		w.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func between[T ~int | ~int64 | ~uint64 | ~float64](w *world, what string, got, least, most T) {
	w.Helper()
	if w.Logf("%s: %v", what, got); got < least || got > most {
		w.Errorf("%s: got %v, want %v to %v", what, got, least, most)
	}
}

// hub is the node under test.
type hub struct {
	*world
	addr   netip.AddrPort
	node   *node.Node    // nil for a process
	client *admin.Client // nil otherwise
	log    lockedBuffer
	stop   func()
}

type lockedBuffer struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.Write(p)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.String()
}

// hub starts a node that dials no one unless its flags say so.
func (w *world) hub(flags ...string) *hub { return w.hubAt(w.newHost(), flags...) }

func (w *world) hubAt(host netip.Addr, flags ...string) *hub {
	w.Helper()
	h := &hub{world: w}
	flags = append([]string{"--outbound=0", "--listen=127.0.0.1:0"}, flags...)
	if w.binary != "" {
		h.spawn(flags)
		return h
	}
	var config node.Config
	if _, err := kong.Must(&config).Parse(flags); err != nil {
		w.Fatal(err)
	}
	config.Log = zerolog.New(&h.log)
	if w.pipes != nil {
		config.Listener = w.pipes.listen(netip.AddrPortFrom(host, 6346))
		config.NoWatch = true // a watcher would stop fake time
		config.PacketConn = w.pipes.udp.Listen(netip.AddrPortFrom(host, 6346))
		config.Dial = func(ctx context.Context, _, address string) (net.Conn, error) {
			conn, err := w.pipes.dial(ctx, host, address)
			if err != nil {
				return nil, err
			}
			return watchedConn{conn, w}, nil
		}
		w.dials.noteHub(config.Listener.Addr().String())
	}
	if w.adjust != nil {
		w.adjust(&config)
	}
	var err error
	if h.node, err = node.New(config); err != nil {
		w.Fatal(err)
	}
	h.addr = h.node.Addr()
	ctx, cancel := context.WithCancel(w.Context())
	done := make(chan struct{})
	h.stop = func() { cancel(); <-done }
	w.Cleanup(h.stop) // before its folders go
	w.tasks.Go(func() {
		defer close(done)
		if err := h.node.Run(ctx); err != nil {
			w.Error(err)
		}
		for kind, count := range h.node.Stats().Panics {
			if count != w.panics[kind] {
				w.Errorf("%d panics in %s, want %d:\n%s", count, kind, w.panics[kind], h.log.String())
			}
		}
	})
	return h
}

var listening = regexp.MustCompile(`"listen":"([^"]+)","admin":"([^"]+)"`)

func (h *hub) spawn(flags []string) {
	process := exec.Command(h.binary, append([]string{"serve", "--admin=127.0.0.1:0"}, flags...)...)
	process.Stderr, process.Env = &h.log, []string{"HOME=" + h.TempDir()}
	if err := process.Start(); err != nil {
		h.Fatal(err)
	}
	h.stop = sync.OnceFunc(func() {
		_ = process.Process.Signal(os.Interrupt)
		if err := process.Wait(); err != nil {
			h.Errorf("the hub did not stop cleanly: %v\n%s", err, h.log.String())
		}
	})
	h.Cleanup(h.stop)
	h.await("the hub to listen", func() bool { return listening.MatchString(h.log.String()) })
	match := listening.FindStringSubmatch(h.log.String())
	h.addr, h.client = netip.MustParseAddrPort(match[1]), admin.NewClient(match[2], "")
}

func (h *hub) stats() node.Stats {
	if h.node != nil {
		return h.node.Stats()
	}
	return must(h.client.Stats(h.Context()))
}

func (h *hub) peers() []node.Peer {
	if h.node != nil {
		return h.node.Peers()
	}
	return must(h.client.Peers(h.Context()))
}

func (h *hub) awaitPeers(count int) {
	h.Helper()
	h.await("the number of peers", func() bool { return len(h.peers()) == count })
}

// awaitClose waits until both the metrics and the log name a reason.
func (h *hub) awaitClose(reason string) {
	h.Helper()
	h.await("a close for "+reason, func() bool {
		return h.stats().Disconnects[reason] > 0 && strings.Contains(h.log.String(), `"reason":"`+reason+`"`)
	})
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
