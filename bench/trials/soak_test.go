//go:build linux

package trials

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

var (
	soakTime  = flag.Duration("duration", 30*time.Minute, "how long the soak lasts")
	soakCrowd = flag.Int("crowd", 360, "how many sound neighbours it has at a time")
	soakSeed  = flag.Uint64("seed", 1, "decides what each neighbour does, and when")
)

const (
	soakHubs  = 3
	soakFiles = 20 // shared by each hub
	// The hubs listen within this range, and every life of a neighbour has its own address outside it.
	soakHubRange = "127.10.0.0/24"
)

// soak is a mesh of hubs, a leaf that downloads, and the crowd around them. All are real sockets and processes.
type soak struct {
	*testing.T
	ending context.Context // ends when the crowd is to leave
	hubs   []*process
	leaf   *process
	files  [][]byte // the same on every hub

	lives       atomic.Uint32
	roster      roster
	ledger      ledger
	crowd       sync.WaitGroup
	failing     atomic.Int32
	downloading sync.Map // the numbers of the files that the leaf is fetching
}

func TestSoak(t *testing.T) {
	needBinary(t)
	s := &soak{T: t, ledger: ledger{counts: map[string]uint64{}, slowest: map[wire.Type]time.Duration{}}}
	s.startNodes()
	idle := s.sampleAll()

	var end context.CancelFunc
	s.ending, end = context.WithTimeout(t.Context(), *soakTime)
	defer end()
	s.gather()
	samples := s.watch()
	s.crowd.Wait()

	s.checkMeshHeld()
	s.checkBooks()
	s.checkLevels(samples)
	s.checkReleased(idle)
}

func (s *soak) nodes() []*process { return append(slices.Clip(s.hubs), s.leaf) }

func (s *soak) startNodes() {
	random := rand.NewChaCha8([32]byte{})
	for i := range soakFiles {
		s.files = append(s.files, make([]byte, (i+1)*200<<10))
		_, _ = random.Read(s.files[i]) // never fails
	}
	var others []string
	for i := range soakHubs {
		share := s.TempDir()
		for number, content := range s.files {
			if err := os.WriteFile(filepath.Join(share, fmt.Sprintf("%s %s.bin", hubWord(i), fileWord(number))), content, 0o666); err != nil {
				s.Fatal(err)
			}
		}
		hub := serve(s.T, nil, append(slices.Clip(others),
			fmt.Sprintf("--listen=127.10.0.%d:0", i+1), "--trust="+soakHubRange, "--share="+share, "--upload-rate=2MiB", "--auto-ban=2m", "--pprof")...)
		s.hubs, others = append(s.hubs, hub), append(others, "--connect="+hub.Listen)
	}
	s.leaf = serve(s.T, nil, append(others, "--listen=127.11.0.1:0", "--role=leaf", "--pprof")...)
	await(s.T, "the mesh, and its hashes", time.Minute, func() bool {
		return !slices.ContainsFunc(s.hubs, func(hub *process) bool {
			return len(must(hub.Peers(s.Context()))) < soakHubs || must(hub.Stats(s.Context())).Library.Hashed < soakFiles
		})
	})
}

func hubWord(hub int) string     { return fmt.Sprintf("hub%dx", hub) }
func fileWord(number int) string { return fmt.Sprintf("file%dx", number) }

// life is one neighbour's stay, from an address of its own.
type life struct {
	*soak
	*rand.Rand
	hub    *process
	number uint32
}

// gather keeps so many of each habit at the hubs until the end: when one leaves, the next comes.
func (s *soak) gather() {
	place := 0
	keep := func(count int, habit func(life)) {
		for range count {
			place++
			l := life{soak: s, Rand: rand.New(rand.NewPCG(*soakSeed, uint64(place))), hub: s.hubs[place%soakHubs]}
			s.crowd.Go(func() {
				for pause := l.upTo(10 * time.Second); l.stay(pause); pause = l.upTo(time.Second) {
					l.number = s.lives.Add(1)
					habit(l)
				}
			})
		}
	}
	for _, kind := range soundKinds {
		keep(*soakCrowd*kind.percent/100, kind.live)
	}
	for _, habit := range []func(life){
		floodQueries, floodQueries, floodQueries, floodPings, floodReplies, floodTables, sendRubbish, offend, stopReading, playDead, crash, flit, dawdle, visit,
		fetch, fetchByPush, abandonFetch,
	} {
		keep(soakHubs, habit)
	}
	keep(2, downloadOnLeaf)
}

// stay waits, and reports whether the soak goes on.
func (l life) stay(d time.Duration) bool {
	select {
	case <-time.After(d):
		return l.ending.Err() == nil
	case <-l.ending.Done():
		return false
	}
}

// during calls do at a steady pace for a time, or until the soak ends.
func (l life) during(span, gap time.Duration, do func()) {
	for start := time.Now(); time.Since(start) < span && l.stay(gap); {
		do()
	}
}

func (l life) upTo(most time.Duration) time.Duration { return time.Duration(l.Int64N(int64(most))) }

func (l life) addr() netip.Addr {
	return netip.AddrFrom4([4]byte{127, 20 + byte(l.number>>16), byte(l.number >> 8), byte(l.number)})
}

// fail keeps one fault from burying the report.
func (l life) fail(format string, args ...any) {
	l.Helper()
	if l.failing.Add(1) <= 30 {
		l.Errorf("%s, %v at %s: %s", time.Now().Format(time.TimeOnly), l.addr(), l.hub.Listen, fmt.Sprintf(format, args...))
	}
}

func (s *soak) checkMeshHeld() {
	for _, node := range s.nodes() {
		var lasting int
		for _, peer := range must(node.Peers(s.Context())) {
			if peer.UptimeSeconds >= soakTime.Seconds() {
				lasting++
			}
		}
		if lasting != soakHubs {
			s.Errorf("%s has kept %d of its %d links to the other nodes", node.Listen, lasting, soakHubs)
		}
	}
}
