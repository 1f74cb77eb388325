package deflate

import (
	"io"
	"math/bits"
)

const (
	minInput = 256
	maxInput = 4 << 10
)

// cursor is the next bits of the stream, lowest first. A copy of it can read ahead: taking more
// than it holds yields zeros and makes count negative.
type cursor struct {
	bits  uint64
	count int
}

func (c *cursor) take(n int) int {
	value := int(c.bits & (1<<n - 1))
	c.bits, c.count = c.bits>>n, c.count-n
	return value
}

// symbol reads one code. For bits that are none it returns noSymbol.
func (c *cursor) symbol(h *huffman) int {
	if entry := h.short[c.bits%uint64(len(h.short))]; entry != 0 {
		c.take(int(entry % 16))
		return int(entry / 16)
	}
	code, first, index := int(bits.Reverse16(uint16(c.bits))), 0, 0
	for length := 1; length <= maxCodeLength; length++ {
		count := int(h.counts[length])
		if offset := code>>(16-length) - first; offset < count {
			c.take(length)
			return int(h.symbols[index+offset])
		}
		first, index = (first+count)<<1, index+count
	}
	c.take(maxCodeLength)
	return noSymbol
}

// length reads the rest of a copy's length. Each four symbols have one more extra bit.
func (c *cursor) length(symbol int) int {
	switch n := symbol - endOfBlock - 1; {
	case symbol == longestCopy:
		return 258
	case n < 4:
		return 3 + n
	default:
		return 3 + (4+n%4)<<(n/4-1) + c.take(n/4-1)
	}
}

// distance reads a copy's distance, or returns 0. Each two symbols have one more extra bit.
func (c *cursor) distance(h *huffman) int {
	switch n := c.symbol(h); {
	case n >= distanceCodes:
		return 0
	case n < 2:
		return 1 + n
	default:
		return 1 + (2+n%2)<<(n/2-1) + c.take(n/2-1)
	}
}

// input feeds a cursor from a source.
type input struct {
	cursor
	source         io.Reader
	buffer, unread []byte
	filled         bool  // the last read used all of buffer
	sourceErr      error // becomes err once what came with it is used up
	err            error
}

// refill never waits. If there is input enough, the cursor then holds the 48 bits of the longest copy.
func (in *input) refill() {
	for in.count <= 56 && len(in.unread) > 0 {
		in.bits |= uint64(in.unread[0]) << in.count
		in.count, in.unread = in.count+8, in.unread[1:]
	}
}

func (in *input) has(n int) bool {
	in.refill()
	return in.count >= n
}

// wait reads from the source once. All that is unread must be in the cursor.
func (in *input) wait() {
	if in.err = in.sourceErr; in.err != nil {
		return
	}
	if in.buffer == nil || in.filled && len(in.buffer) < maxInput {
		in.buffer = make([]byte, max(2*len(in.buffer), minInput))
	}
	n, err := in.source.Read(in.buffer)
	in.unread, in.filled, in.sourceErr = in.buffer[:n], n == len(in.buffer), err
}

// await waits until read finds all its bits, and returns 0 after an error.
func (in *input) await(read func(cursor) (int, cursor)) int {
	for ; in.err == nil; in.wait() {
		in.refill()
		if value, after := read(in.cursor); after.count >= 0 {
			in.cursor = after
			return value
		}
	}
	return 0
}

func (in *input) awaitBits(n int) int {
	return in.await(func(c cursor) (int, cursor) {
		value := c.take(n)
		return value, c
	})
}

func (in *input) awaitSymbol(h *huffman) int {
	return in.await(func(c cursor) (int, cursor) {
		symbol := c.symbol(h)
		return symbol, c
	})
}
