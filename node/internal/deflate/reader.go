package deflate

import (
	"errors"
	"fmt"
	"io"
)

// ErrCorrupt is returned for bytes that are not a zlib stream.
var ErrCorrupt = errors.New("corrupt deflate stream")

const (
	minWindow = 1 << 10
	maxWindow = 32 << 10

	endOfBlock    = 256
	longestCopy   = 285 // the symbol for 258 bytes
	distanceCodes = 30
)

// reader inflates by RFC 1951. The libraries' inflaters keep what they have decoded until its block
// has ended, and LimeWire ends a write in the middle of a block: its last message would wait for
// its next. This one waits for input only when it has nothing to hand over.
type reader struct {
	input
	started, lastBlock bool

	// Within a block, either stored counts the bytes to come or codes is set.
	stored  int
	codes   *codes
	dynamic *codes // room for those that a block brings along

	// The copy under way.
	length, distance int

	// window is a ring of the last output. It grows with the traffic.
	window  []byte
	written uint64
}

// NewReader inflates what source yields, and hands over every byte as soon as it can be known,
// however the sender flushes. It reads nothing before the first Read. Links close without ending
// their stream, so the end of source is io.EOF wherever it falls. Every error is final, a timeout too.
func NewReader(source io.Reader) io.Reader { return &reader{input: input{source: source}} }

func (r *reader) Read(p []byte) (n int, err error) {
	for n < len(p) && r.err == nil {
		progress := true
		switch {
		case r.length > 0:
			for ; r.length > 0 && n < len(p); r.length, n = r.length-1, n+1 {
				p[n] = r.emit(r.window[(r.written-uint64(r.distance))&uint64(len(r.window)-1)])
			}
		case r.codes != nil:
			n, progress = r.decode(p, n)
		case r.stored > 0:
			for ; r.stored > 0 && n < len(p) && r.has(8); r.stored, n = r.stored-1, n+1 {
				p[n] = r.emit(byte(r.take(8)))
			}
			progress = r.stored == 0
		case n > 0:
			return n, nil // the next block's header may be long in coming
		default:
			r.startBlock()
		}
		if !progress && n > 0 {
			break
		} else if !progress {
			r.wait()
		}
	}
	return n, r.err
}

// decode adds literals to p[:n] up to the next copy or the block's end. It reports false if it ran
// out of input first, and then leaves the unfinished symbol unread.
func (r *reader) decode(p []byte, n int) (_ int, progress bool) {
	for ; n < len(p); n++ {
		r.refill()
		ahead := r.cursor
		symbol := ahead.symbol(&r.codes.literals)
		length, distance := 0, 0
		if symbol > endOfBlock && symbol <= longestCopy {
			length, distance = ahead.length(symbol), ahead.distance(&r.codes.distances)
		}
		if ahead.count < 0 {
			return n, false
		}
		switch r.cursor = ahead; {
		case symbol < endOfBlock:
			p[n] = r.emit(byte(symbol))
			continue
		case symbol == endOfBlock:
			r.codes = nil
		case distance == 0:
			r.corrupt("a code stands for nothing")
		case uint64(distance) > r.written:
			r.corrupt("a copy from before the start")
		default:
			r.length, r.distance = length, distance
		}
		break
	}
	return n, true
}

func (r *reader) emit(b byte) byte {
	if size := len(r.window); r.written == uint64(size) && size < maxWindow {
		r.growWindow()
	}
	r.window[r.written&uint64(len(r.window)-1)] = b
	r.written++
	return b
}

func (r *reader) growWindow() {
	grown := make([]byte, max(2*len(r.window), minWindow))
	copy(grown, r.window)
	r.window = grown
}

// corrupt gives way to an earlier error, after which nothing that was read means anything.
func (r *reader) corrupt(what string) {
	if r.err == nil {
		r.err = fmt.Errorf("%w: %s", ErrCorrupt, what)
	}
}
