package discovery

import (
	"hash/crc32"
	"time"

	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/node/internal/discovery/hsep"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// A change is passed on within a second, but a stream of changes only as often as HSEP suggests.
const (
	horizonGap   = 30 * time.Second
	horizonBurst = 20
)

// horizon joins package hsep to the links.
type horizon struct {
	mu      task.Mutex
	sums    hsep.Horizon[*Peer]
	changed bool

	// The tick's.
	pace *rate.Limiter
	own  wire.Triple
}

func newHorizon() horizon {
	return horizon{pace: rate.NewLimiter(rate.Every(horizonGap), horizonBurst)}
}

func (h *horizon) change(apply func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	apply()
	h.changed = true
}

// assume counts a neighbour that has not reported, by what its pong says.
func (h *horizon) assume(p *Peer, host wire.Pong) {
	h.change(func() { h.sums.Assume(p, uint64(host.Files), uint64(host.Kilobytes)) })
}

func (h *horizon) leave(p *Peer) { h.change(func() { h.sums.Leave(p) }) }

// Report takes a neighbour's count of what lies behind it.
func (p *Peer) Report(m wire.Message) link.Drop {
	h, outcome := &p.discovery.horizon, link.Handled
	payload := m.Payload()
	if own := len(wire.Triple{}.Append(nil)); p.Role == link.Leaf && len(payload) > own {
		payload = payload[:own] // nothing is reached through a leaf
	}
	h.change(func() {
		if h.sums.Receive(p, payload) != nil {
			outcome = link.DropMalformed
		}
	})
	return outcome
}

// tellHorizon reports to each neighbour that takes HSEP what is new to it.
func (d *Discovery) tellHorizon(now time.Time) {
	h := &d.horizon
	files, bytes := d.config.Shared()
	own := wire.Triple{Hosts: 1, Files: uint64(files), KiB: uint64(bytes+1023) / 1024}
	due := h.due(now, own)
	for _, p := range d.peers.All() {
		if !p.TakesHSEP || !due && p.sentHorizon != 0 {
			continue
		}
		payload := own.Append(nil)
		if d.config.Hub {
			payload = h.payload(p, own)
		}
		if sum := crc32.ChecksumIEEE(payload); sum != p.sentHorizon {
			p.sentHorizon = sum
			p.SendControl(now, wire.TypeHSEP, payload)
			p.Flush(now)
		}
	}
}

func (h *horizon) due(now time.Time, own wire.Triple) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	due := (h.changed || own != h.own) && h.pace.AllowN(now, 1)
	if due {
		h.changed, h.own = false, own
	}
	return due
}

func (h *horizon) payload(to *Peer, own wire.Triple) []byte {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.sums.Payload(to, own)
}

// Horizon returns what lies within one hop, two, and so on.
func (d *Discovery) Horizon() []wire.Triple {
	d.horizon.mu.Lock()
	defer d.horizon.mu.Unlock()
	totals := d.horizon.sums.Totals()
	return totals[:]
}
