package history

import (
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// The monitor samples a flood, and takes no more than this from one read.
const sightingsPerRead = 8

// Sighting is a query that passed. Package node documents its fields.
type Sighting struct {
	At        time.Time
	From      netip.AddrPort
	Text      wire.Text
	TTL, Hops uint8
}

// Monitor holds nothing while it is off: what others search for is their business.
type Monitor struct {
	seen atomic.Pointer[Ring[Sighting]]
}

// Set switches it on or off.
func (m *Monitor) Set(on bool) {
	if on {
		m.seen.CompareAndSwap(nil, new(Ring[Sighting]))
	} else {
		m.seen.Store(nil)
	}
}

// Seen returns the queries, newest first, and whether it is on.
func (m *Monitor) Seen() (queries []Sighting, on bool) {
	if seen := m.seen.Load(); seen != nil {
		return seen.NewestFirst(), true
	}
	return nil, false
}

// See takes the well-formed queries of one read.
func (m *Monitor) See(now time.Time, from netip.AddrPort, queries []byte) {
	seen, count := m.seen.Load(), 0
	if seen == nil {
		return
	}
	for message := range wire.Messages(queries) {
		if count++; count > sightingsPerRead {
			return
		}
		query, _ := wire.ParseQuery(message.Payload())
		seen.Add(Sighting{now, from, query.WholeText(), message.TTL(), message.Hops()})
	}
}
