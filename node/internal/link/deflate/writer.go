package deflate

import (
	"encoding/binary"
	"math"
	"slices"
)

const (
	// minCompressed is the size below which bytes are stored as they are. Much of a lone query or pong
	// is its random GUID, and compressing it would take longer than sending it.
	minCompressed = 256
	historySize   = 2 << 10
	// Lists that a backlog made longer than this are not kept.
	keptBuffers = 32
)

// Writer is the sending end of a stream. The zero value is at its start.
//
// Each write goes through Begin, Pack and End. It is compressed only once it has been taken from
// the queue, so nothing urgent waits behind the compressor.
type Writer struct {
	started bool
	// history is the end of what was sent. It is kept from the first write that is compressed.
	history []byte

	plain  [][]byte
	pieces []*Piece // for each of plain, or nil
	packed [][]byte
	hurry  bool
}

// Begin takes a write, and from offers what has been compressed of it already. It returns how many
// bytes that leaves for Pack to compress. In a hurry there are none: they are stored as they are.
func (w *Writer) Begin(buffers [][]byte, offers *Offers, hurry bool) (toCompress int) {
	w.plain, w.pieces, w.hurry = buffers, offers.claim(w.pieces[:0], buffers), hurry
	for i, piece := range w.pieces {
		if piece == nil && !hurry {
			toCompress += len(buffers[i])
		}
	}
	return toCompress
}

// Pack returns the stream's next bytes, from which the whole write can be inflated at once. They
// must all be sent. The caller may reslice them.
func (w *Writer) Pack() [][]byte {
	if !w.started {
		w.packed, w.started = append(w.packed, []byte(zlibHeader)), true
	}
	from := 0
	for i, piece := range w.pieces {
		if piece != nil {
			w.packOwn(w.plain[from:i])
			w.packed = append(w.packed, piece.body, piece.cut.tail[:piece.cut.tailSize])
			from, w.history = i+1, w.history[:0]
		}
	}
	w.packOwn(w.plain[from:])
	return w.packed
}

// End lets go of a write that has been sent.
func (w *Writer) End() {
	clear(w.pieces)
	clear(w.packed)
	if w.plain, w.packed = nil, w.packed[:0]; len(w.pieces) > keptBuffers {
		w.pieces, w.packed = nil, nil
	}
}

func (w *Writer) packOwn(buffers [][]byte) {
	size := 0
	for _, b := range buffers {
		size += len(b)
	}
	switch {
	case size >= minCompressed && !w.hurry || size > math.MaxUint16:
		w.packed = append(w.packed, w.compress(buffers))
	case size > 0:
		stored := appendStored(nil, size, buffers...)
		if w.packed = append(w.packed, stored); w.history != nil {
			w.remember(stored[len(syncFlush):][:size])
		}
	}
}

func (w *Writer) compress(buffers [][]byte) (out []byte) {
	if w.history == nil {
		w.history = make([]byte, 0, historySize)
	}
	e := encoders.Get().(*encoder)
	defer encoders.Put(e)
	e.input = append(e.input[:0], w.history...)
	for _, b := range buffers {
		e.input = append(e.input, b...)
	}
	for start := len(w.history); start < len(e.input); {
		from := max(start-historySize, 0)
		input := e.input[from:min(from+maxInput, len(e.input))]
		fresh := input[start-from:]
		if body, cuts := e.encode(input, start-from, len(input)); len(body) <= len(fresh) {
			out = append(append(slices.Grow(out, len(body)+len(cuts[0].tail)), body...), cuts[0].tail[:cuts[0].tailSize]...)
		} else {
			out = appendStored(out, len(fresh), fresh)
		}
		start += len(fresh)
	}
	w.history = w.history[:0]
	w.remember(e.input)
	return out
}

func appendStored(dst []byte, size int, buffers ...[]byte) []byte {
	dst = append(slices.Grow(dst, size+2*len(syncFlush)), storedBlock)
	dst = binary.LittleEndian.AppendUint16(binary.LittleEndian.AppendUint16(dst, uint16(size)), ^uint16(size))
	for _, b := range buffers {
		dst = append(dst, b...)
	}
	return append(dst, syncFlush...)
}

func (w *Writer) remember(sent []byte) {
	sent = sent[max(len(sent)-historySize, 0):]
	kept := w.history[max(len(w.history)+len(sent)-historySize, 0):]
	w.history = append(append(w.history[:0], kept...), sent...)
}
