package deflate

import (
	"encoding/binary"
	"math/bits"
	"slices"
	"sync"
)

const (
	// maxInput is the most that one block takes, with the history before it. No copy can then be too far.
	maxInput = maxWindow
	minMatch = 4
	hashBits = 13
)

// encoder compresses one block at a time: it finds the copies, chooses the codes (codebook.go), and
// writes. It is lent for that long, since it is many times the size of a link.
type encoder struct {
	input     []byte // scratch for those who must gather theirs
	ends      []int  // likewise
	output    []byte
	places    [1 << hashBits]uint16 // where four bytes were last seen
	sequences []sequence
	cuts      []cut
	codebook  codebook
}

var encoders = sync.Pool{New: func() any { return new(encoder) }}

// sequence is some plain bytes and then a copy. One with no copy ends a part.
type sequence struct{ literals, length, distance uint16 }

// cut is a place where a block may stop: after so many of its bytes, the tail ends it and flushes.
type cut struct {
	bodySize int
	tailSize uint8
	tail     [8]byte
}

// encode compresses input from start on, in parts that stop at ends. It returns a cut for each.
// What it returns is valid until the encoder's next use.
func (e *encoder) encode(input []byte, start int, ends ...int) (body []byte, cuts []cut) {
	clear(e.places[:])
	e.sequences, e.cuts = e.sequences[:0], e.cuts[:0]
	e.codebook.reset()
	for at := 0; at+minMatch <= start; at++ {
		e.places[hash(binary.LittleEndian.Uint32(input[at:]))] = uint16(at)
	}
	from := start
	for _, end := range ends {
		e.findCopies(input[:end], from)
		from = end
	}
	const mostBytesPerByte, longestHeader = 2, 512
	e.output = slices.Grow(e.output[:0], mostBytesPerByte*len(input)+longestHeader)
	out := bitWriter{space: e.output[:cap(e.output)]}
	literals, distances := e.codebook.choose(&out)
	return e.write(out, literals, distances, input[start:]), e.cuts
}

func hash(four uint32) uint32 { return four * 0x9E3779B1 >> (32 - hashBits) }

// findCopies takes the first match that it meets, which on Gnutella's short words loses little.
func (e *encoder) findCopies(input []byte, from int) {
	book := &e.codebook
	for at := from; at+minMatch <= len(input); {
		four := binary.LittleEndian.Uint32(input[at:])
		place := &e.places[hash(four)]
		earlier := int(*place)
		if *place = uint16(at); binary.LittleEndian.Uint32(input[earlier:]) != four || earlier >= at {
			book.literalCounts[byte(four)]++
			at++
			continue
		}
		length := minMatch + commonLength(input[at+minMatch:min(at+maxCopy, len(input))], input[earlier+minMatch:])
		e.sequences = append(e.sequences, sequence{uint16(at - from), uint16(length), uint16(at - earlier)})
		book.countCopy(length, at-earlier)
		at += length
		from = at
	}
	for _, b := range input[max(from, len(input)-minMatch+1):] {
		book.literalCounts[b]++
	}
	e.sequences = append(e.sequences, sequence{literals: uint16(len(input) - from)})
}

// commonLength needs a to be the shorter.
func commonLength(a, b []byte) (n int) {
	for ; n+8 <= len(a); n += 8 {
		if differ := binary.LittleEndian.Uint64(a[n:]) ^ binary.LittleEndian.Uint64(b[n:]); differ != 0 {
			return n + bits.TrailingZeros64(differ)>>3
		}
	}
	for n < len(a) && a[n] == b[n] {
		n++
	}
	return n
}

func (e *encoder) write(out bitWriter, literals *[literalSymbols]code, distances *[distanceSymbols]code, input []byte) []byte {
	for _, s := range e.sequences {
		out.putBytes(literals, input[:s.literals])
		if input = input[s.literals+s.length:]; s.length == 0 {
			e.cuts = append(e.cuts, out.cut(literals[endOfBlock]))
			continue
		}
		symbol, extra := lengthSymbol(int(s.length))
		out.add(literals[symbol])
		out.add(extra)
		symbol, extra = distanceSymbol(int(s.distance))
		out.add(distances[symbol])
		out.put(extra)
	}
	return out.space[:out.size]
}

func lengthSymbol(length int) (symbol int, extra code) {
	if length == maxCopy {
		return longestCopy, code{}
	}
	n := length - 3
	size := max(bits.Len(uint(n))-3, 0)
	return endOfBlock + 1 + 4*size + n>>size, code{uint16(n & (1<<size - 1)), uint16(size)}
}

func distanceSymbol(distance int) (symbol int, extra code) {
	n := distance - 1
	size := max(bits.Len(uint(n))-2, 0)
	return 2*size + n>>size, code{uint16(n & (1<<size - 1)), uint16(size)}
}
