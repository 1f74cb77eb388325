package deflate

import (
	"bytes"
	"fmt"
	"io"
	"math/bits"
	"slices"
	"sync"
)

const (
	maxCodeLength = 15
	shortCodeBits = 9
	maxSymbols    = 288
	noSymbol      = maxSymbols
)

// huffman is a canonical code.
type huffman struct {
	short   [1 << shortCodeBits]uint16 // by the next bits: symbol × 16 + length, or 0 for a longer code
	counts  [maxCodeLength + 1]uint16  // of codes, by length
	symbols [maxSymbols]uint16         // in the order of their codes
}

type codes struct{ literals, distances huffman }

var fixedCodes = sync.OnceValue(func() *codes {
	run := func(length byte, count int) []byte { return bytes.Repeat([]byte{length}, count) }
	c := new(codes)
	c.literals.build(slices.Concat(run(8, 144), run(9, 112), run(7, 24), run(8, 8)))
	c.distances.build(run(5, 32))
	return c
})

// build takes each symbol's code length, and reports whether there are codes enough for them.
func (h *huffman) build(lengths []byte) bool {
	*h = huffman{}
	for _, length := range lengths {
		h.counts[length]++
	}
	var nextCode, nextIndex [maxCodeLength + 2]int
	for length := 1; length <= maxCodeLength; length++ {
		end := nextCode[length] + int(h.counts[length])
		if end > 1<<length {
			return false
		}
		nextCode[length+1], nextIndex[length+1] = end<<1, nextIndex[length]+int(h.counts[length])
	}
	for symbol, length := range lengths {
		if length == 0 {
			continue
		}
		h.symbols[nextIndex[length]] = uint16(symbol)
		at := int(bits.Reverse16(uint16(nextCode[length])) >> (16 - length))
		for ; length <= shortCodeBits && at < len(h.short); at += 1 << length {
			h.short[at] = uint16(symbol)*16 + uint16(length)
		}
		nextCode[length]++
		nextIndex[length]++
	}
	return true
}

// startBlock reads a block's header, and before the first the stream's. It may wait for input.
func (r *reader) startBlock() {
	const stored, fixed, dynamic = 0, 1, 2
	if r.lastBlock {
		r.err = io.EOF
		return
	}
	if !r.started {
		r.startStream()
	}
	r.lastBlock = r.awaitBits(1) == 1
	switch r.awaitBits(2) {
	case stored:
		r.take(r.count % 8)
		if r.stored = r.awaitBits(16); r.stored^r.awaitBits(16) != 0xFFFF {
			r.corrupt("a stored block has two lengths")
		}
	case fixed:
		r.codes = fixedCodes()
	case dynamic:
		r.readCodes()
	default:
		r.corrupt("an unknown block type")
	}
}

func (r *reader) startStream() {
	const methodDeflate, largestWindow, presetDictionary = 8, 7, 0x20
	method, flags := r.awaitBits(8), r.awaitBits(8)
	if method%16 != methodDeflate || method/16 > largestWindow || flags&presetDictionary != 0 || (method<<8|flags)%31 != 0 {
		r.corrupt(fmt.Sprintf("it starts %02x%02x, which is no zlib header", method, flags))
	}
	r.started = true
}

// readCodes reads the code lengths of a block, which are themselves in a code.
func (r *reader) readCodes() {
	const repeatLast, fewZeros, manyZeros = 16, 17, 18
	if r.dynamic == nil {
		r.dynamic = new(codes)
	}
	literals, distances := 257+r.awaitBits(5), 1+r.awaitBits(5)
	order := [...]byte{16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15}
	var lengthsOfLengths [len(order)]byte
	for _, symbol := range order[:4+r.awaitBits(4)] {
		lengthsOfLengths[symbol] = byte(r.awaitBits(3))
	}
	lengthCode := &r.dynamic.distances // free until the lengths are known
	valid, lengths := lengthCode.build(lengthsOfLengths[:]), make([]byte, 0, maxSymbols+32)
	for valid && len(lengths) < literals+distances {
		length, times := byte(0), 0
		switch symbol := r.awaitSymbol(lengthCode); {
		case symbol < repeatLast:
			length, times = byte(symbol), 1
		case symbol == repeatLast && len(lengths) > 0:
			length, times = lengths[len(lengths)-1], 3+r.awaitBits(2)
		case symbol == fewZeros:
			times = 3 + r.awaitBits(3)
		case symbol == manyZeros:
			times = 11 + r.awaitBits(7)
		}
		valid = times > 0 && len(lengths)+times <= literals+distances
		for range times {
			lengths = append(lengths, length)
		}
	}
	if r.codes = r.dynamic; !valid || !r.codes.literals.build(lengths[:literals]) || !r.codes.distances.build(lengths[literals:]) {
		r.corrupt("impossible code lengths")
	}
}
