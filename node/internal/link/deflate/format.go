// Package deflate compresses links. Each direction is one zlib stream, flushed after every write.
//
// It is written by hand, after RFC 1951, for two things that the libraries do not offer. An
// [Inflater] never waits and holds nothing back, though LimeWire ends its writes in the middle of a
// block. And a [Shared] block can be cut short after it has been compressed, so that one
// compression serves links that must each be spared a different part.
package deflate

import (
	"bytes"
	"math/bits"
	"slices"
)

const (
	zlibHeader = "\x78\x01"
	// syncFlush is an empty stored block, on which every inflater hands over what it holds.
	syncFlush = "\x00\x00\x00\xff\xff"

	maxWindow     = 32 << 10
	maxCopy       = 258
	maxCodeLength = 15
)

// The kinds of block.
const (
	storedBlock = iota
	fixedBlock
	dynamicBlock
)

// One code is for bytes, the end of the block and the lengths of copies; another for their distances.
const (
	endOfBlock      = 256
	longestCopy     = 285 // the symbol for maxCopy
	literalSymbols  = 288
	distanceSymbols = 32
	usedDistances   = 30
)

// A dynamic block lists the lengths of its codes in a third code, with these symbols for runs.
const (
	repeatLast = 16 + iota
	fewZeros
	manyZeros
	lengthSymbols
)

var lengthSymbolOrder = [lengthSymbols]byte{16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15}

func fixedLengths() (literals, distances []byte) {
	run := func(length byte, count int) []byte { return bytes.Repeat([]byte{length}, count) }
	return slices.Concat(run(8, 144), run(9, 112), run(7, 24), run(8, 8)), run(5, distanceSymbols)
}

// canonical hands out the codes that a list of code lengths stands for.
type canonical struct {
	counts [maxCodeLength + 1]uint16 // of codes, by length
	next   [maxCodeLength + 1]uint16
}

// start reports whether there are codes enough for the lengths.
func (c *canonical) start(lengths []byte) bool {
	clear(c.counts[:])
	for _, length := range lengths {
		c.counts[length&maxCodeLength]++
	}
	for length, first := 1, 0; length <= maxCodeLength; length++ {
		c.next[length] = uint16(first)
		if first += int(c.counts[length]); first > 1<<length {
			return false
		}
		first <<= 1
	}
	return true
}

// take returns the next code of a length, with its first bit lowest, as the stream has it.
func (c *canonical) take(length byte) uint16 {
	code := c.next[length&maxCodeLength]
	c.next[length&maxCodeLength]++
	return bits.Reverse16(code) >> (16 - length)
}
