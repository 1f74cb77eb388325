package deflate

import (
	"encoding/binary"
	"math/bits"
	"sync"
)

const (
	// The random bytes of GUIDs have codes of 9 to 11 bits.
	tableBits = 11
	noSymbol  = literalSymbols
	// peekBits is what peek is sure to give, which is more than the 48 bits of the longest copy.
	peekBits = 57
)

// peek returns the bits of src from a position on, lowest first, and zeros past its end.
func peek(src []byte, position int) uint64 {
	if at := position >> 3; at+8 <= len(src) {
		return binary.LittleEndian.Uint64(src[at:]) >> (position & 7)
	}
	return peekAtEnd(src, position)
}

func peekAtEnd(src []byte, position int) uint64 {
	var last [8]byte
	copy(last[:], src[min(position>>3, len(src)):])
	return binary.LittleEndian.Uint64(last[:]) >> (position & 7)
}

// decoder reads one code.
type decoder struct {
	canonical
	mask    uint64
	table   [1 << tableBits]uint16 // by the next bits: symbol × 16 + length, or 0 for a longer code
	symbols [literalSymbols]uint16 // in the order of their codes
}

// build takes each symbol's code length, and reports whether there are codes enough for them.
func (d *decoder) build(lengths []byte) bool {
	if !d.start(lengths) {
		return false
	}
	var place [maxCodeLength + 2]uint16
	size := 1
	for length := 1; length <= maxCodeLength; length++ {
		if place[length+1] = place[length] + d.counts[length]; d.counts[length] > 0 {
			size = 1 << min(length, tableBits)
		}
	}
	table := d.table[:size]
	clear(table)
	d.mask = uint64(size - 1)
	for symbol, length := range lengths {
		if length == 0 {
			continue
		}
		d.symbols[place[length]] = uint16(symbol)
		place[length]++
		for at := int(d.take(length)); length <= tableBits && at < len(table); at += 1 << length {
			table[at] = uint16(symbol)<<4 | uint16(length)
		}
	}
	return true
}

// symbol reads the code that next starts with. For bits that are none it returns noSymbol.
func (d *decoder) symbol(next uint64) (symbol, length int) {
	if entry := d.table[next&d.mask%(1<<tableBits)]; entry != 0 {
		return int(entry >> 4), int(entry & 15)
	}
	return d.longSymbol(next)
}

func (d *decoder) longSymbol(next uint64) (symbol, length int) {
	code, first, index := int(bits.Reverse16(uint16(next))), 0, 0
	for length := 1; length <= maxCodeLength; length++ {
		count := int(d.counts[length])
		if offset := code>>(16-length) - first; offset < count {
			return int(d.symbols[index+offset]), length
		}
		first, index = (first+count)<<1, index+count
	}
	return noSymbol, maxCodeLength
}

// decoders is a block's two codes. A link borrows them until the block ends, so an idle one has none.
type decoders struct {
	literals, distances decoder
	lengths             [literalSymbols + distanceSymbols]byte // scratch, which a reader's stack has no room for
}

var spareDecoders = sync.Pool{New: func() any { return new(decoders) }}

var fixedDecoders = sync.OnceValue(func() *decoders {
	d := new(decoders)
	literals, distances := fixedLengths()
	d.literals.build(literals)
	d.distances.build(distances)
	return d
})

// read takes the codes from a dynamic block's header, and returns where that ends. If this is past
// the end of src, the header has not all arrived, and nothing else that was read counts.
func (d *decoders) read(src []byte, position int) (end int, valid bool) {
	take := func(count int) int {
		value := int(peek(src, position) & (1<<count - 1))
		position += count
		return value
	}
	literals, distances := endOfBlock+1+take(5), 1+take(5)
	var lengthsOfLengths [lengthSymbols]byte
	for _, symbol := range lengthSymbolOrder[:4+take(4)] {
		lengthsOfLengths[symbol] = byte(take(3))
	}
	lengthCode, lengths := &d.distances, d.lengths[:literals+distances] // free until the lengths are known
	if !lengthCode.build(lengthsOfLengths[:]) {
		return position, false
	}
	for filled := 0; filled < len(lengths); {
		symbol, size := lengthCode.symbol(peek(src, position))
		position += size
		length, times := byte(0), 0
		switch {
		case symbol < repeatLast:
			length, times = byte(symbol), 1
		case symbol == repeatLast && filled > 0:
			length, times = lengths[filled-1], 3+take(2)
		case symbol == fewZeros:
			times = 3 + take(3)
		case symbol == manyZeros:
			times = 11 + take(7)
		}
		if times == 0 || filled+times > len(lengths) || position > 8*len(src) {
			return position, false
		}
		for end := filled + times; filled < end; filled++ {
			lengths[filled] = length
		}
	}
	return position, d.literals.build(lengths[:literals]) && d.distances.build(lengths[literals:])
}

// readCopy reads what follows the symbol of a copy. The distance is 0 if the bits are none.
func (d *decoders) readCopy(symbol int, next uint64) (length, distance, size int) {
	// Each four lengths, and each two distances, have one more extra bit.
	switch n := symbol - endOfBlock - 1; {
	case symbol > longestCopy:
		return 0, 0, 0
	case symbol == longestCopy:
		length = maxCopy
	case n < 8:
		length = 3 + n
	default:
		size = n>>2 - 1
		length = 3 + (4+n&3)<<size + int(next&(1<<size-1))
	}
	n, codeSize := d.distances.symbol(next >> size)
	switch size += codeSize; {
	case n >= usedDistances:
		return 0, 0, size
	case n < 2:
		return length, 1 + n, size
	default:
		extra := n>>1 - 1
		return length, 1 + (2+n&1)<<extra + int(next>>size&(1<<extra-1)), size + extra
	}
}

// readBytes adds plain bytes to dst[:n] until something else comes, or the end of either is near.
// It leaves room for at least one more.
func (d *decoder) readBytes(dst []byte, n int, src []byte, position int) (_, _ int) {
	const atOnce = peekBits / tableBits
	for mask := d.mask % (1 << tableBits); position>>3+8 <= len(src) && n+atOnce < len(dst); n += atOnce {
		next, out := binary.LittleEndian.Uint64(src[position>>3:])>>(position&7), (*[atOnce]byte)(dst[n:])
		for i := range out {
			entry := d.table[next&mask]
			if entry-1 >= endOfBlock<<4-1 {
				return n + i, position
			}
			out[i], next, position = byte(entry>>4), next>>(entry&15), position+int(entry&15)
		}
	}
	return n, position
}
