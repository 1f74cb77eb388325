//go:build linux

package trials

import (
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

// ledger is the crowd's own record, which the nodes' counters must match to the message.
type ledger struct {
	messages [wire.Kinds]atomic.Uint64

	mu      sync.Mutex
	counts  map[string]uint64
	slowest map[wire.Type]time.Duration
}

func (l *ledger) sent(messages []byte) {
	for m := range wire.Messages(messages) {
		l.messages[m.Type().Kind()].Add(1)
	}
}

func (l *ledger) count(what string, count int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.counts[what] += uint64(count)
}

func (l *ledger) arrived(t wire.Type, count int, took time.Duration) {
	l.count(t.String(), count)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.slowest[t] = max(l.slowest[t], took.Round(time.Millisecond))
}

// These reasons count copies that were queued, and all others count messages that were received.
var queueLosses = []string{"queue_full", "stale", "closed"}

// books is the counters of some nodes, added up. A key is like "in hit", "duplicate query" or "close silent".
type books map[string]uint64

func (s *soak) readBooks(nodes ...*process) books {
	b := books{}
	for _, p := range nodes {
		stats := must(p.Stats(s.Context()))
		for kind, reasons := range stats.Dropped {
			b["in "+kind] += stats.In[kind].Messages
			b["out "+kind] += stats.Out[kind].Messages
			b["handled "+kind] += stats.Handled[kind]
			for reason, count := range reasons {
				if b[reason] += count; slices.Contains(queueLosses, reason) {
					b["lost "+kind] += count
				} else {
					b["dropped "+kind] += count
				}
			}
		}
		for reason, count := range stats.Disconnects {
			b["close "+reason] += count
		}
		b["answered"] += stats.LocalQueries["answered"]
		b["answered by UDP"] += stats.AnswersByUDP
		b["hits by UDP"] += stats.HitsByUDP
		for _, peer := range must(p.Peers(s.Context())) { // only nodes are left
			by := peer.Out.ByType
			for kind, t := range []node.Throughput{by.Ping, by.Pong, by.Query, by.Hit, by.Push, by.Other} {
				b["mesh "+wire.Kind(kind).String()] += t.Messages
			}
		}
	}
	return b
}

func (s *soak) imbalances() (faults []string) {
	all, hubs := s.readBooks(s.nodes()...), s.readBooks(s.hubs...)
	balance := func(what string, got, want uint64) {
		if got != want {
			faults = append(faults, fmt.Sprintf("%s: %d and %d", what, got, want))
		}
	}
	for kind := range wire.Kinds {
		k := kind.String()
		balance(k+" received, and sent by the crowd and the nodes", all["in "+k], s.ledger.messages[kind].Load()+all["mesh "+k])
		balance(k+" received, and handled or dropped", all["in "+k], all["handled "+k]+all["dropped "+k])
	}
	balance("hits relayed or made, and sent or shed", hubs["handled hit"]+hubs["hits by UDP"]+hubs["answered"], hubs["out hit"]+hubs["answered by UDP"]+hubs["lost hit"])
	balance("pushes relayed, and sent or shed", hubs["handled push"]-s.ledger.counts["pushes to hubs"], hubs["out push"]+hubs["lost push"])
	for reason := range rubbish() {
		balance("dropped as "+reason+", and sent as such", all[reason], s.ledger.counts[reason])
	}
	return faults
}

func (s *soak) checkBooks() {
	// The nodes still ping each other, so one reading may catch a message in flight.
	faults := s.imbalances()
	for start := time.Now(); len(faults) > 0 && time.Since(start) < soakPatience; faults = s.imbalances() {
		time.Sleep(time.Second / 4)
	}
	for _, fault := range faults {
		s.Error("the books do not balance for " + fault)
	}

	b := s.readBooks(s.nodes()...)
	maps.DeleteFunc(b, func(_ string, count uint64) bool { return count == 0 })
	s.Logf("the crowd: %v; slowest %v", s.ledger.counts, s.ledger.slowest)
	s.Logf("the nodes: %v", b)
	if b["close panic"] > 0 {
		s.Errorf("%d connections ended in a panic", b["close panic"])
	}
	// A soak in which these did not happen has not shown what it is for.
	for _, key := range []string{"close clogged", "close silent", "close banned", "close handshake_timeout", "rate_limit", "throttled", "stale"} {
		if b[key] == 0 {
			s.Errorf("there was no %q", key)
		}
	}
	for _, key := range []string{"hit", "push", "files"} {
		if s.ledger.counts[key] == 0 {
			s.Errorf("no %s arrived", key)
		}
	}
}
