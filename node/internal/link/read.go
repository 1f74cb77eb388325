package link

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link/secure"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Bad messages raise a link's score and good ones lower it. At this it is closed.
const rubbishLimit = 100

// Handler takes what arrives on one link, on that link's reader goroutine.
type Handler interface {
	// Handle takes the whole message m, and may take more of unread, which starts with it. It may
	// write over what it takes, tells [Read.Count] of each, and returns their length.
	// An error closes the link.
	Handle(r *Read, m wire.Message, unread []byte) (taken int, err error)
}

// Read is the read in hand. What its messages cause is counted and written once, at its end.
type Read struct {
	Now time.Time

	link    *Link
	buffer  buffer
	inflow  *inflow            // nil unless the neighbour compresses
	tally   tally              // what it held
	handled [wire.Kinds]uint32 // and how much of that was not dropped
	touched []*Link            // the links that it queued something on
	rubbish int
}

// Read hands over what arrives until the link closes. early is what came with the handshake.
//
// Its stack fits in 4 KiB. A large frame here or in a handler doubles that for every link.
func (l *Link) Read(early []byte, h Handler) {
	defer l.group.panics.Contain(task.Reader, l.Close)
	r := &Read{link: l}
	b := &r.buffer
	if b.data, b.pools = b.small[:0], &l.group.buffers; l.DeflateIn {
		r.inflow = newInflow(early, b.pools)
	} else {
		b.data = append(b.data, early...)
	}
	r.tally.socket = uint64(len(early))
	for arrived, more := len(b.data), false; ; {
		var err error
		if arrived > 0 {
			taken := int(r.tally.socket)
			if err = r.handOver(h); err != nil {
				l.Close(err)
				return
			}
			if !more {
				b.shrink()
			}
			if wait := l.limits.Read(r.Now, taken); wait > 0 {
				task.Sleep(l.done, wait)
			}
		}
		if arrived, more, err = r.fill(); arrived == 0 && err != nil {
			r.Finish()
			l.Close(l.readError(err))
			return
		}
	}
}

func (l *Link) readError(err error) error {
	switch {
	case l.Visitor:
		return Full
	case errors.Is(err, io.EOF):
		return Remote
	default:
		return err
	}
}

// fill waits for data and takes all that there is. It reports whether more may be waiting.
func (r *Read) fill() (arrived int, more bool, err error) {
	l := r.link
	held, most := len(r.buffer.data), min(l.limits.ReadSize(), l.group.ReadLimit())
	var taken int
	if r.inflow == nil {
		taken, more, err = r.buffer.fill(l.socket, most, true)
	} else {
		taken, more, err = r.inflow.fill(&r.buffer, l.socket, most)
	}
	if encrypted, ok := l.socket.Conn.(*secure.Conn); ok {
		taken = encrypted.Arrived()
	}
	r.tally.socket += uint64(taken)
	return len(r.buffer.data) - held, more, err
}

// handOver frames the buffer in place.
func (r *Read) handOver(h Handler) error {
	r.Now = time.Now()
	defer r.Finish()
	for unread := r.buffer.data; ; {
		m, err := wire.Next(unread)
		if m == nil {
			r.buffer.data = append(r.buffer.data[:0], unread...)
			return err
		}
		taken, err := h.Handle(r, m, unread)
		if unread = unread[taken:]; err != nil {
			return err
		}
		if r.rubbish >= rubbishLimit {
			return fmt.Errorf("%w: %d more bad than good", Rubbish, r.rubbish)
		}
	}
}

// Count notes what became of a message.
func (r *Read) Count(m wire.Message, outcome Drop) {
	kind := m.Type().Kind()
	r.tally.add(kind, 1, len(m))
	if outcome == Handled {
		r.handled[kind]++
		r.rubbish = max(r.rubbish-1, 0)
		return
	}
	r.link.group.Counters.Drop(kind, outcome, 1)
	r.tally.dropped++
	bad := outcome == DropMalformed || outcome == DropUnknown
	if bad {
		r.rubbish++
	} else if r.rubbish > 0 {
		r.rubbish--
	}
	if bad || m.Hops() == 0 && (outcome == DropRateLimit || outcome == DropThrottled) {
		r.link.abuses.Add(1)
	}
}

// QueriesAllowed returns how many queries the rate limit lets in now. Tell QueriesTaken of those that were.
func (r *Read) QueriesAllowed() int { return r.link.limits.Queries(r.Now) }

// QueriesTaken pays for queries.
func (r *Read) QueriesTaken(count int) { r.link.limits.Accepted(r.Now, count) }

// Touch notes that a link has something to send, once the rest of this read has been handled.
func (r *Read) Touch(l *Link) {
	if last := len(r.touched) - 1; last < 0 || r.touched[last] != l {
		r.touched = append(r.touched, l)
	}
}

// Finish counts and writes. A handler calls it only before it does something slow.
func (r *Read) Finish() {
	r.link.group.Counters.noteRead(&r.tally, &r.handled)
	r.link.noteRead(r.Now, &r.tally)
	r.tally, r.handled = tally{}, [wire.Kinds]uint32{}
	for _, l := range r.touched {
		l.Flush(r.Now)
	}
	clear(r.touched)
	if r.touched = r.touched[:0]; cap(r.touched) > 16 {
		r.touched = nil
	}
}

func (l *Link) noteRead(now time.Time, t *tally) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.queue.Heard(now)
	l.meter.in.merge(t)
}
