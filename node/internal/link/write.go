package link

import (
	"errors"
	"net"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/link/deflate"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// A message is queued (Send), and leaves with the next Flush: a write is taken from the queue (next) as
// far as the pace allows (pace.go), compressed and encrypted if need be, given to the socket (write), and
// accounted for (wrote).

// Beyond these the caller goes back to its own work: writes in a row, and bytes to compress.
const (
	maxInlineWrites  = 32
	maxInlineDeflate = 1 << 10
)

const slowLinkMemory = 10 * time.Second

// output belongs to whoever has set the link's writing flag.
type output struct {
	buffers net.Buffers // what is left of the write under way
	size    int         // of its messages
	passes  bool        // it was taken while queries had to wait
	packer  *packer     // nil unless we compress
}

// packer is a compressed link's part of the output.
type packer struct {
	deflate.Writer
	offers     deflate.Offers // guarded by the link's lock
	due        bool           // the write under way is still plain
	toCompress int
	heldUp     time.Time // when the socket, the path or a rate limit last kept a write waiting
}

// Send queues count messages. The queue keeps data, which must never change.
func (l *Link) Send(now time.Time, class flowctl.Class, data []byte, count int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.queue.Add(now, class, data, count)
}

// Run is queries that stand back to back, and may be shared with other links.
type Run struct {
	Data   []byte
	Count  int
	Packed *deflate.Piece // the same compressed, if the link takes that and it is at hand
}

// SendQueries queues the queries of others.
func (l *Link) SendQueries(now time.Time, runs []Run) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, r := range runs {
		if l.queue.Add(now, flowctl.Query, r.Data, r.Count); r.Packed != nil {
			l.out.packer.offers.Add(r.Packed)
		}
	}
}

// SendHits queues a copy of count hits. Those of a lower rank go first.
func (l *Link) SendHits(now time.Time, data []byte, count int, rank uint32) {
	l.mu.Lock()
	defer l.mu.Unlock()
	// A link that keeps up uses the same bytes again and again. A closed one may have a write to finish before its Bye.
	if !l.writing && l.cause == nil && l.queue.Bytes() == 0 {
		l.hits = slices.Grow(l.hits[:0], len(data))
	}
	if start := len(l.hits); start+len(data) <= cap(l.hits) {
		l.hits = append(l.hits, data...)
		data = l.hits[start:]
	} else {
		data = slices.Clone(data)
	}
	l.queue.AddHits(now, data, count, rank)
}

// SendControl queues a message that is for the neighbour alone.
func (l *Link) SendControl(now time.Time, t wire.Type, payload []byte) {
	l.Send(now, flowctl.Control, wire.Header{GUID: wire.NewGUID(), Type: t, TTL: 1}.Append(nil, payload), 1)
}

// ControlBacklog returns the bytes of such messages that wait.
func (l *Link) ControlBacklog() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.queue.ClassBytes(flowctl.Control)
}

// Lost counts the messages that were queued and will never be sent.
func (l *Link) Lost() uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.meter.out.dropped
}

// Flush writes what the socket takes without a wait, and leaves the rest to a goroutine that lives
// only as long as there is something to send.
func (l *Link) Flush(now time.Time) {
	if l.claim(now) && !l.write(false) {
		go l.write(true)
	}
}

func (l *Link) claim(now time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return !l.writing && l.queue.Bytes() > 0 && l.next(now)
}

// next takes the next write if the last is done, and reports whether the writer has more to do.
// The link is locked.
func (l *Link) next(now time.Time) bool {
	switch out := &l.out; {
	case l.cause != nil:
		l.writing = false
		l.idle.Signal()
	case len(out.buffers) > 0:
	default:
		if limit, urgentOnly := l.allowance(now); limit > 0 {
			l.take(now, limit, urgentOnly)
		}
		l.writing = len(out.buffers) > 0
	}
	return l.writing
}

func (l *Link) take(now time.Time, limit int, urgentOnly bool) {
	out := &l.out
	if out.size, out.passes = 0, urgentOnly; urgentOnly {
		out.buffers = l.queue.TakeUrgent(now, limit)
	} else {
		out.buffers = l.queue.Take(now, limit)
	}
	for _, buffer := range out.buffers {
		out.size += len(buffer)
	}
	if p := out.packer; p != nil && out.size > 0 {
		// Writes start small, and so cut the shared blocks up. If nothing but that holds a link back,
		// compressing the parts anew would cost a large hub far more than their bytes do.
		left := l.queue.ClassBytes(flowctl.Query)
		hurry := left > deflate.MaxShared/4 && !urgentOnly && now.Sub(p.heldUp) > slowLinkMemory
		if p.due, p.toCompress = true, p.Begin(out.buffers, &p.offers, hurry); left == 0 {
			p.offers.Clear()
		}
	}
}

// write sends until the queue is empty, and reports whether it got that far.
func (l *Link) write(mayWait bool) (finished bool) {
	for writes := 0; mayWait || writes < maxInlineWrites; writes++ {
		n, err := l.writeSome(mayWait)
		if err != nil {
			l.Close(err)
		}
		if !l.wrote(time.Now(), n) {
			return true
		}
		if n == 0 && !mayWait {
			break
		}
	}
	return false
}

func (l *Link) writeSome(mayWait bool) (n int, err error) {
	// The stream is then in an unknown state, so not even a Bye may follow.
	defer l.group.panics.Contain(task.Writer, func(cause error) {
		l.Close(cause)
		err = errors.Join(cause, l.socket.Close())
	})
	out := &l.out
	if p := out.packer; p != nil && p.due {
		if !mayWait && p.toCompress > maxInlineDeflate {
			return 0, nil
		}
		out.buffers, p.due = p.Pack(), false
	}
	return l.socket.WriteSome(&out.buffers, mayWait)
}

func (l *Link) wrote(now time.Time, n int) (more bool) {
	if p := l.out.packer; p != nil && len(l.out.buffers) > 0 && !p.due {
		p.heldUp = now
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.account(now, n)
	return l.next(now)
}

// account notes that the socket took n bytes. The link is locked.
func (l *Link) account(now time.Time, n int) {
	if n == 0 {
		return
	}
	l.pay(now, n)
	l.meter.out.socket += uint64(n)
	l.group.Counters.Out.Socket.Add(uint64(n))
	switch {
	case !l.DeflateOut && !l.TLS:
		l.queue.Wrote(now, n)
	case len(l.out.buffers) > 0:
		l.queue.Wrote(now, 0)
	default:
		if l.DeflateOut {
			l.out.packer.End()
		}
		l.queue.Wrote(now, l.out.size)
	}
}
