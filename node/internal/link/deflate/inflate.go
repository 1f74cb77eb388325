package deflate

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// Real traffic shrinks to a third or so. A stream that inflates this far beyond a start is a bomb.
const (
	maxInflation   = 200
	inflationGrace = 1 << 20
	// So is one that takes this much and gives nothing.
	maxBarren = 256 << 10
)

var (
	// ErrCorrupt is returned for bytes that are not a zlib stream.
	ErrCorrupt = errors.New("corrupt deflate stream")
	// ErrBomb is returned for a stream that costs far more to read than real traffic does.
	ErrBomb = errors.New("deflate bomb")
)

// Inflater is the receiving end of a stream. The zero value is at its start.
type Inflater struct {
	position           int // in the input, in bits
	started, lastBlock bool

	// Within a block, either stored counts the bytes to come or codes is set.
	stored int
	codes  *decoders

	// The copy under way.
	length, distance int

	window window
	debt   int // bytes inflated beyond what the input has earned
	barren int // bytes taken since the last output
	err    error
}

// Inflate hands over every byte that can be known from src, as far as dst has room, and may
// overwrite the rest of dst. What it has not used must start the next src: that is at most a
// block's header, about 300 bytes, unless dst is full. After the last block it returns io.EOF.
// Every error is final.
func (z *Inflater) Inflate(dst, src []byte) (written, used int, err error) {
	for progress := true; progress && written < len(dst) && z.err == nil; {
		switch {
		case z.length > 0:
			written = z.continueCopy(dst, written)
		case z.codes != nil:
			written, progress = z.decode(dst, written, src)
		case z.stored > 0:
			n := copy(dst[written:], src[z.position>>3:min(z.position>>3+z.stored, len(src))])
			written, z.position, z.stored, progress = written+n, z.position+8*n, z.stored-n, n > 0
		case z.lastBlock:
			z.err = io.EOF
		case z.started:
			progress = z.startBlock(src)
		default:
			progress = z.startStream(src)
		}
	}
	used, z.position = z.position>>3, z.position&7
	z.window.add(dst[:written])
	if z.barren += used; written > 0 {
		z.barren = 0
	}
	if z.debt = max(z.debt-used*maxInflation, 0) + written; z.debt > inflationGrace {
		written, z.err = 0, fmt.Errorf("%w: its stream inflates more than %d times", ErrBomb, maxInflation)
	} else if z.barren > maxBarren {
		z.err = fmt.Errorf("%w: %d bytes of its stream inflate to nothing", ErrBomb, z.barren)
	}
	return written, used, z.err
}

func (z *Inflater) startStream(src []byte) (progress bool) {
	const methodDeflate, largestWindow, presetDictionary = 8, 7, 0x20
	if len(src) < len(zlibHeader) {
		return false
	}
	if method, flags := src[0], src[1]; method%16 != methodDeflate || method/16 > largestWindow || flags&presetDictionary != 0 || binary.BigEndian.Uint16(src)%31 != 0 {
		z.corrupt(fmt.Sprintf("it starts %x, which is no zlib header", src[:len(zlibHeader)]))
	}
	z.started, z.position = true, 8*len(zlibHeader)
	return true
}

// startBlock leaves a header unread until all of it has arrived.
func (z *Inflater) startBlock(src []byte) (progress bool) {
	first, end, fault := peek(src, z.position), z.position+3, ""
	switch first >> 1 & 3 {
	case storedBlock:
		end = (end + 7) &^ 7
		lengths := peek(src, end)
		if z.stored, end = int(uint16(lengths)), end+32; uint16(lengths) != ^uint16(lengths>>16) {
			fault = "a stored block has two lengths"
		}
	case fixedBlock:
		z.codes = fixedDecoders()
	case dynamicBlock:
		var valid bool
		z.codes = spareDecoders.Get().(*decoders)
		if end, valid = z.codes.read(src, end); !valid {
			fault = "impossible code lengths"
		}
	default:
		fault = "an unknown block type"
	}
	if end > 8*len(src) {
		z.endBlock()
		return false
	}
	if z.position, z.lastBlock = end, first&1 == 1; fault != "" {
		z.corrupt(fault)
	}
	return true
}

func (z *Inflater) endBlock() {
	if z.codes != nil && z.codes != fixedDecoders() {
		spareDecoders.Put(z.codes)
	}
	z.codes, z.stored = nil, 0
}

// decode adds to dst[:n] until it is full, the block ends, or a copy needs care. It reports false
// if the input ran out first, and then leaves the unfinished symbol unread.
func (z *Inflater) decode(dst []byte, n int, src []byte) (_ int, progress bool) {
	for literals := &z.codes.literals; n < len(dst); {
		n, z.position = literals.readBytes(dst, n, src, z.position)
		next := peek(src, z.position)
		symbol, size := literals.symbol(next)
		var length, distance, more int
		if symbol > endOfBlock {
			length, distance, more = z.codes.readCopy(symbol, next>>size)
		}
		if z.position+size+more > 8*len(src) {
			return n, false
		}
		switch z.position += size + more; {
		case symbol < endOfBlock:
			dst[n], n = byte(symbol), n+1
		case distance >= wideCopy && distance <= n && length <= wideCopy && n+wideCopy <= len(dst):
			*(*[wideCopy]byte)(dst[n:]) = [wideCopy]byte(dst[n-distance:])
			n += length
		case symbol == endOfBlock:
			z.endBlock()
			return n, true
		case distance == 0:
			z.corrupt("a code stands for nothing")
			return n, true
		case distance > n+z.window.count:
			z.corrupt("a copy from before the start")
			return n, true
		default:
			z.length, z.distance = length, distance
			n = z.continueCopy(dst, n)
		}
	}
	return n, true
}

// A copy of up to this many bytes takes one move, whose surplus the next output overwrites.
const wideCopy = 16

func (z *Inflater) continueCopy(dst []byte, n int) int {
	for end := min(n+z.length, len(dst)); n < end; {
		var copied int
		if z.distance > n {
			copied = z.window.read(dst[n:end], z.distance-n)
		} else {
			copied = copy(dst[n:end], dst[n-z.distance:n])
		}
		n, z.length = n+copied, z.length-copied
	}
	return n
}

func (z *Inflater) corrupt(what string) { z.err = fmt.Errorf("%w: %s", ErrCorrupt, what) }
