package node

import (
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	historyKept = 200
	// The monitor samples a flood, and takes no more than this from one read.
	sightingsPerRead = 8
)

// Disconnection is a link that has ended.
type Disconnection struct {
	At            time.Time      `json:"at"`
	Addr          netip.AddrPort `json:"addr"`
	Kind          string         `json:"kind"`
	Agent         wire.Text      `json:"agent"`
	UptimeSeconds float64        `json:"uptime_seconds"`
	// Reason is as in the metrics. Detail may quote the neighbour.
	Reason string    `json:"reason"`
	Detail wire.Text `json:"detail"`
}

// Sighting is a query that passed while the monitor was on.
type Sighting struct {
	At   time.Time      `json:"at"`
	From netip.AddrPort `json:"from"` // the neighbour that brought it
	Text wire.Text      `json:"text"`
	TTL  uint8          `json:"ttl"`
	Hops uint8          `json:"hops"`
}

// recent keeps the last historyKept of something.
type recent[T any] struct {
	mu    sync.Mutex
	items []T
	next  int
}

func (r *recent[T]) add(item T) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.items) < historyKept {
		r.items = append(r.items, item)
	} else {
		r.items[r.next], r.next = item, (r.next+1)%historyKept
	}
}

func (r *recent[T]) newestFirst() []T {
	r.mu.Lock()
	defer r.mu.Unlock()
	all := slices.Concat(r.items[r.next:], r.items[:r.next])
	slices.Reverse(all)
	return all
}

// Disconnections returns the last 200 links to have ended, newest first.
func (n *Node) Disconnections() []Disconnection { return n.departed.newestFirst() }

// monitor holds nothing while it is off: what others search for is their business.
type monitor struct {
	atomic.Pointer[recent[Sighting]]
}

// SetMonitor starts or stops keeping the last 200 queries. Stopping forgets them.
func (n *Node) SetMonitor(on bool) {
	if on {
		n.monitor.CompareAndSwap(nil, new(recent[Sighting]))
	} else {
		n.monitor.Store(nil)
	}
}

// Monitor reports whether the monitor is on, and returns what it has seen, newest first.
func (n *Node) Monitor() (on bool, queries []Sighting) {
	if seen := n.monitor.Load(); seen != nil {
		return true, seen.newestFirst()
	}
	return false, nil
}

func (m *monitor) see(now time.Time, from *link, queries []byte) {
	seen, count := m.Load(), 0
	if seen == nil {
		return
	}
	for message := range wire.Messages(queries) {
		if count++; count > sightingsPerRead {
			return
		}
		query, _ := wire.ParseQuery(message.Payload())
		seen.add(Sighting{now, from.remote, query.Text, message.TTL(), message.Hops()})
	}
}
