package node

import (
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/wire"
)

// The monitor samples a flood, and takes no more than this from one read.
const sightingsPerRead = 8

// Sighting is a query that passed while the monitor was on.
type Sighting struct {
	At   time.Time      `json:"at"`
	From netip.AddrPort `json:"from"` // the neighbour that brought it
	Text wire.Text      `json:"text"`
	TTL  uint8          `json:"ttl"`
	Hops uint8          `json:"hops"`
}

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

func (m *monitor) see(now time.Time, from *link.Link, queries []byte) {
	seen, count := m.Load(), 0
	if seen == nil {
		return
	}
	for message := range wire.Messages(queries) {
		if count++; count > sightingsPerRead {
			return
		}
		query, _ := wire.ParseQuery(message.Payload())
		seen.add(Sighting{now, from.Remote, query.WholeText(), message.TTL(), message.Hops()})
	}
}
