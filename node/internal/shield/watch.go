package shield

import (
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// state is how a client is treated. In all but shielded it gets the flood.
type state string

const (
	beingListed state = "listing"
	shielded    state = "shielded"
	relays      state = "relays"     // there are others behind it
	noFiles     state = "no_files"   // so it says, and nothing can show that to be true
	tooMany     state = "too_many"   // above maxFiles
	noAnswer    state = "no_answer"  // to a ping, or to a query that it had answered before
	incomplete  state = "incomplete" // fewer files were found than it says it has
	miscounted  state = "miscounted" // more, or two under one number
	loose       state = "loose"      // it answers what the sieve would keep from it
	noSeat      state = "full"       // others have all the panels
)

var states = [...]state{beingListed, shielded, relays, noFiles, tooMany, noAnswer, incomplete, miscounted, loose, noSeat}

const (
	maxFiles    = 4096
	maxListings = 32
	// For the sieves of all clients.
	totalPanels = 512

	// The link's own first ping goes ahead of ours, since a client judges us by it.
	firstCount = time.Second
	countGap   = 15 * time.Second
	// A count shows a file that was added, but not one that was renamed.
	relistGap = 10 * time.Minute
	// After a failure. It doubles, up to relistGap.
	firstRetry = time.Minute
	seatGap    = time.Second
)

// seats bounds the memory of all watches together.
type seats struct{ listings, panels quota }

type quota struct{ taken atomic.Int32 }

func (q *quota) take(count, limit int) bool {
	for {
		taken := q.taken.Load()
		if fits := int(taken)+count <= limit; !fits || q.taken.CompareAndSwap(taken, taken+int32(count)) {
			return fits
		}
	}
}

func (q *quota) release(count int) { q.taken.Add(int32(-count)) }

// count is what a client's pong says that it shares.
type count struct{ files, kilobytes uint32 }

// watch decides how one client is treated. Call step when it is due, and hear with what the client
// sends. After each, send the outbox and apply the sieve.
//
// A listing is complete if it has found as many files as the client counted both before and after it.
type watch struct {
	stamp stamp
	seats *seats
	self  netip.AddrPort

	state  state
	sieve  *sieve // nil unless it is shielded
	outbox []wire.Message
	ended  bool

	count     count
	counted   bool   // count is the answer to the last ping, or to the one before while we wait
	waiting   bool   // for the answer to a ping
	counts    uint16 // the series of the last ping
	countedAt time.Time
	nextCount time.Time
	roundTrip time.Duration

	listing    *listing
	listings   uint16
	confirming bool      // the listing is done, and the last ping came after it
	nextList   time.Time // zero if only a new count is worth a listing
	retry      time.Duration
}

func newWatch(now time.Time, seats *seats, stamp stamp, self netip.AddrPort) *watch {
	return &watch{stamp: stamp, seats: seats, self: self, state: beingListed, nextCount: now.Add(firstCount), retry: firstRetry}
}

func (w *watch) due() time.Time {
	next := w.nextList
	if w.listing != nil && !w.confirming {
		next = w.listing.due
	}
	if next.IsZero() || w.nextCount.Before(next) {
		return w.nextCount
	}
	return next
}

func (w *watch) step(now time.Time) {
	if w.ended {
		return
	}
	if !now.Before(w.nextCount) {
		if w.waiting {
			w.counted = false
			w.flood(noAnswer)
		}
		w.askCount(now)
	}
	if !w.nextList.IsZero() && !now.Before(w.nextList) {
		w.begin(now)
	}
	if l := w.listing; l != nil && !w.confirming && !now.Before(l.due) {
		w.outbox = l.step(now, w.outbox)
		w.judge(now)
	}
}

// askCount also asks for neighbours, since one that only shares would never show itself.
func (w *watch) askCount(now time.Time) {
	w.counts++
	w.waiting, w.countedAt, w.nextCount = true, now, now.Add(countGap)
	w.outbox = append(w.outbox,
		w.stamp.message(label{forNeighbours, w.counts, w.counts}, wire.TypePing, 2, nil),
		w.stamp.message(label{forCount, w.counts, w.counts}, wire.TypePing, 1, nil))
}

// hear takes any whole message.
func (w *watch) hear(now time.Time, m wire.Message) {
	var pong wire.Pong
	isPong := m.Type() == wire.TypePong
	if isPong {
		var err error
		pong, err = wire.ParsePong(m.Payload())
		isPong = err == nil
	}
	switch asked := labelOf(m); {
	case w.ended:
	case m.Hops() > 0:
		// gtk-gnutella 0.80 names us too among its neighbours.
		if !isPong || pong.Addr != w.self {
			w.end(relays)
		}
	case !w.stamp.answeredBy(m):
	case isPong && asked.purpose == forCount && asked.series == w.counts && w.waiting:
		w.takeCount(now, count{pong.Files, pong.Kilobytes})
	case m.Type() == wire.TypeHit && w.listing != nil && asked.series == w.listings:
		w.listing.hear(now, asked, m)
		w.judge(now)
	}
}

func (w *watch) takeCount(now time.Time, c count) {
	same := w.counted && c == w.count
	w.count, w.counted, w.waiting, w.roundTrip = c, true, false, now.Sub(w.countedAt)
	switch {
	case same && w.confirming:
		w.shield(now)
	case same:
	case c.files == 0:
		w.flood(noFiles)
	case c.files > maxFiles:
		w.flood(tooMany)
	default:
		w.flood(beingListed)
		w.nextList = now
	}
}

// begin leaves a sieve in place, which is as good as it was a moment ago.
func (w *watch) begin(now time.Time) {
	if !w.seats.listings.take(1, maxListings) {
		w.nextList = now.Add(seatGap)
		return
	}
	w.listings++
	w.listing, w.nextList = newListing(now, w.stamp, w.listings, int(w.count.files), w.roundTrip), time.Time{}
	if w.sieve == nil {
		w.state = beingListed
	}
}

func (w *watch) judge(now time.Time) {
	switch l := w.listing; {
	case l.failure != "":
		w.fail(now, l.failure)
	case l.done && !w.confirming:
		w.confirming = true
		w.askCount(now)
	}
}

func (w *watch) shield(now time.Time) {
	// A sieve that is in place was made for the same count, and so has as many panels.
	if w.sieve == nil && !w.seats.panels.take(len(w.listing.sieve.panels), totalPanels) {
		w.fail(now, noSeat)
		return
	}
	w.state, w.sieve = shielded, w.listing.sieve
	w.dropListing()
	w.nextList, w.retry = now.Add(relistGap), firstRetry
}

func (w *watch) fail(now time.Time, why state) {
	w.flood(why)
	w.nextList, w.retry = now.Add(w.retry), min(2*w.retry, relistGap)
}

// flood forgets all that was learned of the client's files.
func (w *watch) flood(why state) {
	if w.sieve != nil {
		w.seats.panels.release(len(w.sieve.panels))
	}
	w.state, w.sieve, w.nextList = why, nil, time.Time{}
	w.dropListing()
}

func (w *watch) dropListing() {
	if w.listing != nil {
		w.seats.listings.release(1)
	}
	w.listing, w.confirming = nil, false
}

// end is for good.
func (w *watch) end(why state) {
	w.flood(why)
	w.ended = true
}
