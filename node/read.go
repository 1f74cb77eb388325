package node

import (
	"errors"
	"fmt"
	"io"
	"time"

	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/node/internal/qrp"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Bad messages raise a link's score and good ones lower it. At this it is closed.
const rubbishLimit = 100

// reader is the state of a link's reading goroutine.
type reader struct {
	*link
	buffer buffer

	now     time.Time          // of the read in hand
	tally   tally              // what it held
	handled [wire.Kinds]uint32 // and how much of that was not dropped
	touched []*link            // the links that it queued something on

	inflow    *inflow       // nil unless the neighbour compresses
	table     *qrp.Receiver // nil until it sends one
	refused   bool          // its table, for want of room; until it starts afresh
	patchPace *rate.Limiter
	pushPace  *rate.Limiter // nil until it sends one

	rubbish    int
	pinged     bool
	catchSince time.Time
	caught     int
}

// read routes what arrives until the link fails, and returns why.
func (l *link) read(early []byte) (err error) {
	defer recoverInto(&err)
	r := &reader{link: l}
	defer func() {
		if r.table != nil {
			l.node.tables.discard(r.table)
		}
	}()
	b := &r.buffer
	if b.data, b.pools = b.small[:0], &l.node.buffers; l.deflateIn {
		r.inflow = newInflow(early, b.pools)
	} else {
		b.data = append(b.data, early...)
	}
	r.tally.socket = uint64(len(early))
	for arrived, more := len(b.data), false; ; {
		if arrived > 0 {
			taken := int(r.tally.socket)
			if err := r.route(); err != nil {
				return err
			}
			if !more {
				b.shrink()
			}
			if wait := l.limits.Read(r.now, taken); wait > 0 {
				sleep(l.done, wait)
			}
		}
		if arrived, more, err = r.fill(); arrived == 0 && err != nil {
			r.finish()
			return l.readError(err)
		}
	}
}

func (l *link) readError(err error) error {
	switch {
	case l.visitor:
		return closedFull
	case errors.Is(err, io.EOF):
		return closedRemote
	default:
		return err
	}
}

// fill waits for data and takes all that there is. It reports whether more may be waiting.
func (r *reader) fill() (arrived int, more bool, err error) {
	held, most := len(r.buffer.data), min(r.limits.ReadSize(), r.node.fanout.limit())
	var taken int
	if r.inflow == nil {
		taken, more, err = r.buffer.fill(r.socket, most, true)
	} else {
		taken, more, err = r.inflow.fill(&r.buffer, r.socket, most)
	}
	r.tally.socket += uint64(taken)
	return len(r.buffer.data) - held, more, err
}

// route handles every whole message in the buffer, and then sends what that has queued.
func (r *reader) route() error {
	r.now = time.Now()
	defer r.finish()
	for rest := r.buffer.data; ; {
		m, err := wire.Next(rest)
		switch {
		case err != nil:
			return err
		case m == nil:
			r.buffer.data = append(r.buffer.data[:0], rest...)
			return nil
		case m.Type() == wire.TypeQuery && !r.visitor:
			rest = rest[r.queries(rest):]
		default:
			rest = rest[len(m):]
			outcome, err := r.message(m)
			if r.count(m, outcome); err != nil {
				return err
			}
		}
		if r.rubbish >= rubbishLimit {
			return fmt.Errorf("%w: %d more bad than good", closedRubbish, r.rubbish)
		}
	}
}

// message routes anything but a query. An error closes the link.
func (r *reader) message(m wire.Message) (dropReason, error) {
	switch t := m.Type(); {
	case t == wire.TypePing:
		return r.ping(m)
	case r.visitor:
		return dropFull, nil
	case t == wire.TypePong:
		return r.pong(m), nil
	case t == wire.TypeHit:
		return r.hit(m), nil
	case t == wire.TypePush:
		return r.push(m), nil
	case r.handshake == wire.V04:
		return dropUnknown, nil
	case t == wire.TypeQRP:
		return r.patch(m)
	case t == wire.TypeHSEP:
		return r.report(m), nil
	case t == wire.TypeBye:
		return handled, bye(m)
	default:
		return dropUnknown, nil
	}
}

func (r *reader) count(m wire.Message, outcome dropReason) {
	kind := m.Type().Kind()
	r.tally.add(kind, 1, len(m))
	bad := outcome == dropMalformed || outcome == dropUnknown
	if bad {
		r.rubbish++
	} else if r.rubbish > 0 {
		r.rubbish--
	}
	if outcome == handled {
		r.handled[kind]++
		return
	}
	r.node.counters.dropped[kind][outcome].Add(1)
	r.tally.dropped++
	if bad || m.Hops() == 0 && (outcome == dropRateLimit || outcome == dropThrottled) {
		r.abuses.Add(1)
	}
}

// touch notes that a link has something to send, once the rest of this read has been routed.
func (r *reader) touch(l *link) {
	if last := len(r.touched) - 1; last < 0 || r.touched[last] != l {
		r.touched = append(r.touched, l)
	}
}

func (r *reader) finish() {
	r.node.counters.in.add(&r.tally)
	for kind, count := range r.handled {
		if count > 0 {
			r.node.counters.handled[kind].Add(uint64(count))
		}
	}
	r.mu.Lock()
	r.queue.Heard(r.now)
	r.meter.in.merge(&r.tally)
	r.mu.Unlock()
	r.tally, r.handled = tally{}, [wire.Kinds]uint32{}

	for _, l := range r.touched {
		l.flush(r.now)
	}
	clear(r.touched)
	if r.touched = r.touched[:0]; cap(r.touched) > 16 {
		r.touched = nil
	}
}
