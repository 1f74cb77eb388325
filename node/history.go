package node

import (
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/wire"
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

// Disconnections returns the last 200 links to have ended, newest first.
func (n *Node) Disconnections() []Disconnection { return n.departed.NewestFirst() }

func (n *Node) noteDeparture(l *link.Link) {
	now, cause := time.Now(), l.Wait()
	n.departed.Add(Disconnection{now, l.Remote, l.Kind(), l.Agent, now.Sub(l.Since).Seconds(), link.ReasonOf(cause).Name(), wire.Text(cause.Error())})
}

// Sighting is a query that passed while the monitor was on.
type Sighting struct {
	At   time.Time      `json:"at"`
	From netip.AddrPort `json:"from"` // the neighbour that brought it
	Text wire.Text      `json:"text"`
	TTL  uint8          `json:"ttl"`
	Hops uint8          `json:"hops"`
}

// SetMonitor starts or stops keeping the last 200 queries. Stopping forgets them.
func (n *Node) SetMonitor(on bool) { n.monitor.Set(on) }

// Monitor reports whether the monitor is on, and returns what it has seen, newest first.
func (n *Node) Monitor() (on bool, queries []Sighting) {
	seen, on := n.monitor.Seen()
	for _, query := range seen {
		queries = append(queries, Sighting(query))
	}
	return on, queries
}
