// Package upqueue decides who gets an upload slot, and keeps the others waiting in order. It opens no
// socket and reads no clock, and is not safe for concurrent use.
//
// A request that finds no slot gets a place (places.go). When a slot is free it is set aside for the
// first waiter that may have it (slots.go), who takes it by asking again. Servents fetch a file in
// many ranges, so a slot then stays with its connection from one reply to the next.
package upqueue

import (
	"net/netip"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// SmallFile is the size below which a file does not wait for larger ones.
	SmallFile = 1 << 20

	restTime = 5 * time.Second // for which a slot awaits its connection's next request
	// A reply counts as at least this long, or a client could keep a slot by asking for single bytes.
	minCharge = 32 << 10
)

// Limits may change at any time. No one loses a slot or a place by that.
type Limits struct {
	Slots           int // 0 for any number
	SlotsPerAddress int // 0 for any number; loopback is exempt
	Places          int // 0 lets no one wait
}

// File is what is asked for.
type File struct {
	Name wire.Text
	Size int64
}

// Small reports whether the file may pass larger ones.
func (f File) Small() bool { return f.Size < SmallFile }

// Manner is what a client does when it finds no slot.
type Manner uint8

// The manners.
const (
	Stays       Manner = iota // asks again on its connection, and loses its place with that
	KeepsTicket               // stays too, but can show its ticket on another connection
	Returns                   // knows no queue, and may heed Retry-After
	ReturnsLate               // knows no queue, and comes again by a timer of its own
	Declines                  // has no use for a place
)

// Stays reports whether the client waits on its connection.
func (m Manner) Stays() bool { return m == Stays || m == KeepsTicket }

// Request asks for a slot. C is the caller's type for a connection, whose zero value is none.
type Request[C comparable] struct {
	Conn    C
	Addr    netip.AddrPort
	Network netip.Prefix // all that counts as one address
	Agent   wire.Text
	File    File
	Manner  Manner
	Ticket  wire.GUID // from an earlier Place, if the client shows one
}

// Answer has a Turn, or a Place, or neither if the client is turned away.
type Answer[C comparable] struct {
	Turn  *Turn[C]
	Place Place
	// OwnFault means that only other uploads to the same address are in the way.
	OwnFault bool
	// Replaced is the connection that had this place until now. The caller should close it.
	Replaced C
}

// Turn is one client's claim, from its first request until it has had its file.
type Turn[C comparable] struct {
	request Request[C] // Conn is zero while the client is away
	state   state
	extra   bool // its slot is one of those for small files
	// doubted keeps its place, but no slot is set aside until it asks again.
	doubted  bool
	returned bool      // it has asked more than once
	ticket   wire.GUID // zero unless it has a place
	since    time.Time
	asked    time.Time
	until    time.Time // when it lapses, unless it is sending
	charged  int64     // bytes

	excused, wasExcused bool
}

type state uint8

const (
	waiting state = iota
	called        // a slot is set aside
	sending
	resting // between two replies
)

// Over reports whether the turn has ended, or lapsed.
func (t *Turn[C]) Over(now time.Time) bool {
	return t.state != sending && !t.excused && !now.Before(t.until)
}

func (t *Turn[C]) inLine() bool { return t.state <= called }

func (t *Turn[C]) away() bool {
	var none C
	return t.request.Conn == none
}

func (t *Turn[C]) detach() {
	var none C
	t.request.Conn = none
}

// Queue is the slots and those who wait for them.
type Queue[C comparable] struct {
	Limits Limits
	// NewTicket returns a number that no one can guess.
	NewTicket func() wire.GUID

	turns        []*Turn[C] // in order of arrival
	served, left uint64
}

// Ask answers a request. A Turn in the answer must be handed to Done when its reply has ended.
func (q *Queue[C]) Ask(now time.Time, r Request[C]) (a Answer[C]) {
	for _, t := range q.turns {
		if t.state == resting && t.request.Conn == r.Conn && t.request.File != r.File {
			t.until = now // one turn is for one file
		}
	}
	q.advance(now)
	t := q.find(r)
	if t == nil {
		t = &Turn[C]{since: now}
		q.turns = append(q.turns, t)
	} else if t.returned = true; t.request.Conn != r.Conn {
		a.Replaced = t.request.Conn
	}
	if t.extra && !r.File.Small() {
		t.state, t.extra = waiting, false
	}
	t.request, t.doubted, t.excused, t.asked = r, false, false, now
	q.call()
	if t.state != waiting {
		if t.hasPlace() {
			q.served++
		}
		t.state, t.ticket, a.Turn = sending, wire.GUID{}, t
		return a
	}
	a.OwnFault = q.usage().hasRoomFor(r.File)
	a.Place = q.place(now, t, a.OwnFault)
	return a
}

// Done ends a reply of so many bytes.
func (q *Queue[C]) Done(now time.Time, t *Turn[C], sent int64) {
	t.state, t.until, t.charged = resting, now.Add(restTime), t.charged+max(sent, minCharge)
	// Ranges overlap, and some are fetched again, so a turn may take more bytes than its file has.
	if file := t.request.File; q.Limits.Places == 0 || file.Small() || sent >= file.Size || t.charged >= 2*file.Size {
		t.until = now
	}
	q.advance(now)
}

// Excuse stops the clock for a connection's slot or place, until Recall. Servents fetch a file's tree on
// the connection that has the turn, which can take long on a slow line. It works once in a turn.
func (q *Queue[C]) Excuse(now time.Time, conn C) {
	q.advance(now)
	for _, t := range q.turns {
		if t.request.Conn == conn && !t.wasExcused {
			t.excused, t.wasExcused = true, true
		}
	}
}

// Recall must follow Excuse. It leaves the connection time for its next request.
func (q *Queue[C]) Recall(now time.Time, conn C) {
	for _, t := range q.turns {
		if t.request.Conn == conn && t.excused {
			t.excused, t.until = false, now.Add(max(t.until.Sub(now), restTime))
		}
	}
}

// HangUp tells of a connection that has ended.
func (q *Queue[C]) HangUp(now time.Time, conn C) {
	q.advance(now)
	for _, t := range q.turns {
		switch {
		case t.request.Conn != conn:
		case t.inLine() && t.request.Manner == KeepsTicket:
			t.state, t.extra, t.doubted, t.until = waiting, false, true, now.Add(ticketLife)
			t.detach()
		default:
			t.state, t.until = resting, now
		}
	}
	q.advance(now)
}

// Exits counts those who had a place and got their slot, and those who gave it up.
func (q *Queue[C]) Exits() (served, left uint64) { return q.served, q.left }

// find returns the turn that r continues, or nil.
func (q *Queue[C]) find(r Request[C]) (found *Turn[C]) {
	for _, t := range slices.Backward(q.turns) {
		if t.request.Conn == r.Conn {
			return t
		}
		earlier := t.request
		alike := !earlier.Manner.Stays() && !r.Manner.Stays() && earlier.File == r.File && earlier.Agent == r.Agent
		if t.inLine() && earlier.Network == r.Network && (alike || t.ticket == r.Ticket) {
			found = t
		}
	}
	return found
}

// advance drops what has lapsed, and hands on the slots that this frees.
func (q *Queue[C]) advance(now time.Time) {
	q.remove(func(t *Turn[C]) bool { return t.Over(now) })
	q.call()
}

func (q *Queue[C]) drop(t *Turn[C]) { q.remove(func(other *Turn[C]) bool { return other == t }) }

func (q *Queue[C]) remove(goes func(*Turn[C]) bool) {
	q.turns = slices.DeleteFunc(q.turns, func(t *Turn[C]) bool {
		gone := goes(t)
		if gone && t.hasPlace() {
			q.left++
		}
		return gone
	})
}
