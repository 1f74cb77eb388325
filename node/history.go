package node

import (
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/wire"
)

const historyKept = 200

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

func (n *Node) noteDeparture(l *link.Link) {
	now, cause := time.Now(), l.Wait()
	n.departed.add(Disconnection{now, l.Remote, l.Kind(), l.Agent, now.Sub(l.Since).Seconds(), link.ReasonOf(cause).Name(), wire.Text(cause.Error())})
}
