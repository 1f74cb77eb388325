package node

import (
	"hash/crc32"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/node/internal/hsep"
	"github.com/filbert-p2p/filbert/node/wire"
)

// A change is passed on within a second, but a stream of changes only as often as HSEP suggests.
const (
	horizonGap   = 30 * time.Second
	horizonBurst = 20
)

// Reach is what lies within a number of hops, this node aside. It is exact on a tree; cycles make it high.
type Reach struct {
	Hops  int     `json:"hops"`
	Hosts uint64  `json:"hosts"`
	Files uint64  `json:"files"`
	Bytes float64 `json:"bytes"`
}

// horizon joins package hsep to the links.
type horizon struct {
	mu      sync.Mutex
	sums    hsep.Horizon[*link]
	changed bool

	// The tick's.
	pace *rate.Limiter
	own  wire.Triple
}

func (h *horizon) change(apply func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	apply()
	h.changed = true
}

// assume counts a neighbour that has not reported, by what its pong says.
func (h *horizon) assume(l *link, host wire.Pong) {
	h.change(func() { h.sums.Assume(l, uint64(host.Files), uint64(host.Kilobytes)) })
}

func (h *horizon) leave(l *link) { h.change(func() { h.sums.Leave(l) }) }

func (r *reader) report(m wire.Message) (outcome dropReason) {
	h, outcome := &r.node.horizon, handled
	payload := m.Payload()
	if own := len(wire.Triple{}.Append(nil)); r.role == leafRole && len(payload) > own {
		payload = payload[:own] // nothing is reached through a leaf
	}
	h.change(func() {
		if h.sums.Receive(r.link, payload) != nil {
			outcome = dropMalformed
		}
	})
	return outcome
}

// tellHorizon reports to each neighbour that takes HSEP what is new to it.
func (n *Node) tellHorizon(now time.Time) {
	h, stats := &n.horizon, n.library.Stats()
	own := wire.Triple{Hosts: 1, Files: uint64(stats.Files), KiB: uint64(stats.Bytes+1023) / 1024}
	h.mu.Lock()
	due := (h.changed || own != h.own) && h.pace.AllowN(now, 1)
	if due {
		h.changed, h.own = false, own
	}
	h.mu.Unlock()
	for _, l := range n.links.snapshot().all {
		if !l.takesHSEP || !due && l.sentHorizon != 0 {
			continue
		}
		payload := own.Append(nil)
		if n.relays() {
			h.mu.Lock()
			payload = h.sums.Payload(l, own)
			h.mu.Unlock()
		}
		if sum := crc32.ChecksumIEEE(payload); sum != l.sentHorizon {
			l.sentHorizon = sum
			l.sendControl(now, wire.TypeHSEP, payload)
			l.flush(now)
		}
	}
}

func (h *horizon) reach() (all []Reach) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for i, sum := range h.sums.Totals() {
		all = append(all, Reach{i + 1, sum.Hosts, sum.Files, 1024 * float64(sum.KiB)})
	}
	return all
}
