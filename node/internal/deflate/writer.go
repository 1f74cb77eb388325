// Package deflate compresses links. Each direction is one zlib stream, flushed after every write.
package deflate

import (
	"encoding/binary"
	"sync"

	"github.com/klauspost/compress/flate"
)

const (
	zlibHeader = "\x78\x01"
	// syncFlush is an empty stored block, on which every inflater hands over what it holds.
	syncFlush = "\x00\x00\x00\xff\xff"
	// minCompressed is the size below which a write is stored as it is. Much of a lone query or pong
	// is its random GUID, and compressing it would take longer than sending it.
	minCompressed = 256
	historySize   = 2 << 10
)

// compressor is lent to a link for one write, since it is hundreds of times the size of a history.
type compressor struct {
	flate *flate.Writer
	out   []byte
}

var compressors = sync.Pool{New: func() any {
	c := new(compressor)
	c.flate, _ = flate.NewWriter(c, flate.BestSpeed) // only a bad level fails
	return c
}}

func (c *compressor) Write(p []byte) (int, error) {
	c.out = append(c.out, p...)
	return len(p), nil
}

// Writer is the sending end of a stream. The zero value is at its start.
type Writer struct {
	started bool
	// history is the end of what was sent. It is kept from the first write that is compressed.
	history []byte
}

// Append appends the stream's next bytes, from which all of buffers can be inflated at once. They
// must all be sent, and before those of the next call.
func (w *Writer) Append(dst []byte, buffers [][]byte) []byte {
	size := 0
	for _, b := range buffers {
		size += len(b)
	}
	if size == 0 {
		return dst
	}
	if !w.started {
		dst, w.started = append(dst, zlibHeader...), true
	}
	if size < minCompressed {
		dst = appendStored(dst, buffers, uint16(size))
	} else {
		dst = w.appendCompressed(dst, buffers)
	}
	if w.history != nil {
		w.remember(buffers)
	}
	return dst
}

func appendStored(dst []byte, buffers [][]byte, size uint16) []byte {
	dst = binary.LittleEndian.AppendUint16(binary.LittleEndian.AppendUint16(append(dst, 0), size), ^size)
	for _, b := range buffers {
		dst = append(dst, b...)
	}
	return append(dst, syncFlush...)
}

func (w *Writer) appendCompressed(dst []byte, buffers [][]byte) []byte {
	if w.history == nil {
		w.history = make([]byte, 0, historySize)
	}
	c := compressors.Get().(*compressor)
	defer compressors.Put(c)
	c.out = dst
	c.flate.ResetDict(c, w.history)
	for _, b := range buffers {
		_, _ = c.flate.Write(b) // c takes everything
	}
	_ = c.flate.Flush()
	dst, c.out = c.out, nil
	return dst
}

func (w *Writer) remember(buffers [][]byte) {
	// Only the last buffers count, and the history moves once for all of them.
	first, size := len(buffers), 0
	for ; first > 0 && size < historySize; size += len(buffers[first]) {
		first--
	}
	kept := min(len(w.history), max(historySize-size, 0))
	w.history = append(w.history[:0], w.history[len(w.history)-kept:]...)
	skip := max(size-historySize, 0)
	for _, b := range buffers[first:] {
		w.history, skip = append(w.history, b[skip:]...), 0
	}
}
