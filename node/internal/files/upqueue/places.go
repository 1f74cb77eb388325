package upqueue

import (
	"iter"
	"net/netip"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	placesPerAddress = 4

	// A slot stands idle until its waiter asks again, so those at the front ask most often.
	pollPerPosition = 3 * time.Second
	longestPoll     = 30 * time.Second
	// ReturnAfter is the wait for a client that needs a new connection each time.
	ReturnAfter = 10 * time.Second

	grace      = 30 * time.Second // after the time to ask again
	lateReturn = 90 * time.Second // gtk-gnutella 0.13 comes again after a minute
	ticketLife = 5 * time.Minute  // after a connection has broken, as PARQ says
)

// Place is where a client waits. The zero value is none.
type Place struct {
	Position int // from 1; a small file counts only small ones
	Length   int // of the whole queue
	Ticket   wire.GUID
	// The client should ask again after Wait, and loses the place after Life.
	Wait, Life time.Duration
}

// Waiter is a client that has a place.
type Waiter struct {
	Position     int
	Addr         netip.AddrPort
	Agent        wire.Text
	File         File
	Since, Asked time.Time // its first request, and its last
	Called       bool      // a slot is set aside for it
}

// Waiting returns the queue in order of arrival, less those who are not expected back.
func (q *Queue[C]) Waiting(now time.Time) (all []Waiter) {
	q.advance(now)
	for position, t := range q.positions() {
		all = append(all, Waiter{position, t.request.Addr, t.request.Agent, t.request.File, t.since, t.asked, t.state == called})
	}
	return all
}

func (q *Queue[C]) positions() iter.Seq2[int, *Turn[C]] {
	return func(yield func(int, *Turn[C]) bool) {
		all, small := 0, 0
		for _, t := range q.turns {
			if !t.inLine() || t.doubted {
				continue
			}
			all++
			position := all
			if t.request.File.Small() {
				small++
				position = small
			}
			if !yield(position, t) {
				return
			}
		}
	}
}

func (t *Turn[C]) hasPlace() bool { return t.ticket != wire.GUID{} }

// place gives t a place, renews the one that it has, or drops it for want of room.
func (q *Queue[C]) place(now time.Time, t *Turn[C], ownFault bool) (p Place) {
	if !t.hasPlace() {
		if t.request.Manner == Declines || !q.makeRoom(t.request.Network) {
			q.drop(t)
			return Place{}
		}
		t.ticket = q.NewTicket()
	}
	for position, other := range q.positions() {
		if p.Length++; other == t {
			p.Position = position
		}
	}
	p.Ticket, p.Wait = t.ticket, min(time.Duration(p.Position)*pollPerPosition, longestPoll)
	if !t.request.Manner.Stays() {
		p.Wait = ReturnAfter
		t.detach()
		// A slot that waited for it would hold up its own other downloads. And if each visitor that never
		// comes back found a slot kept for the one before, none would ever be served.
		t.doubted = ownFault || !t.returned && slices.ContainsFunc(q.turns, func(other *Turn[C]) bool {
			return other.state == called && other.away() && !other.returned
		})
	}
	if p.Life = p.Wait + grace; t.request.Manner == ReturnsLate {
		p.Life = lateReturn
	}
	t.until = now.Add(p.Life)
	return p
}

// makeRoom reports whether one more from the network may wait, if need be instead of one who is doubted.
func (q *Queue[C]) makeRoom(network netip.Prefix) bool {
	share := min(placesPerAddress, (q.Limits.Places+1)/2)
	if network.Addr().IsLoopback() { // many programs may be behind it
		share = max(share, q.Limits.Places/4)
	}
	return q.trim(share, func(t *Turn[C]) bool { return t.request.Network == network }) &&
		q.trim(q.Limits.Places, func(*Turn[C]) bool { return true })
}

// trim reports whether fewer than limit of the places that count are taken, once it has tried to free one.
func (q *Queue[C]) trim(limit int, counts func(*Turn[C]) bool) bool {
	var taken int
	var spare *Turn[C]
	for _, t := range slices.Backward(q.turns) {
		if t.hasPlace() && counts(t) {
			if taken++; t.doubted {
				spare = t
			}
		}
	}
	if taken == limit && spare != nil {
		q.drop(spare)
		taken--
	}
	return taken < limit
}
