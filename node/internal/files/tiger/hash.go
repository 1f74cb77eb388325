package tiger

import (
	"encoding/binary"
	"sync"

	"github.com/filbert-p2p/filbert/node/wire"
)

// This is Tiger, by Ross Anderson and Eli Biham (1996). Each of its rounds waits for the table
// look-ups of the one before, which leaves a processor half idle. A tree has many inputs of one
// length, so everything here hashes two at once.

const chunkSize = 64

type (
	state  [3]uint64
	chunk  [8]uint64
	sboxes [4][256]uint64
)

var initial = state{0x0123456789ABCDEF, 0xFEDCBA9876543210, 0xF096A5B4C3B2E187}

// tables generates the S-boxes as their authors did: by shuffling each column of bytes under the
// hash of a sentence, taken with the boxes as they stand.
var tables = sync.OnceValue(func() *sboxes {
	const sentence, passes = "Tiger - A Fast New Hash Function, by Ross Anderson and Eli Biham", 5
	s := new(sboxes)
	for i := range 4 * 256 {
		s[i/256][i%256] = uint64(i%256) * 0x0101010101010101
	}
	h := [2]state{initial, initial}
	for step := range passes * 256 * 4 {
		if step%3 == 0 {
			var x [2]chunk
			x[0].load([]byte(sentence))
			s.compress(&h, &x)
		}
		box, row := &s[step%4], step/4%256
		for shift := 0; shift < 64; shift += 8 {
			other := byte(h[0][step%3] >> shift)
			differ := (box[row] ^ box[other]) & (0xFF << shift)
			box[row] ^= differ
			box[other] ^= differ
		}
	}
	return s
})

// sums hashes a and b, which have one length, each with the byte kind before it.
func (s *sboxes) sums(kind byte, a, b []byte) (sums [2]wire.Tiger) {
	var (
		h    = [2]state{initial, initial}
		x    [2]chunk
		edge [2][2 * chunkSize]byte // for a chunk that is not whole in the input
		bits = uint64(1+len(a)) * 8
	)
	edge[0][0], edge[1][0] = kind, kind
	held := 1 + copy(edge[0][1:chunkSize], a)
	copy(edge[1][1:chunkSize], b)
	if held == chunkSize {
		x[0].load(edge[0][:])
		x[1].load(edge[1][:])
		s.compress(&h, &x)
		for a, b = a[chunkSize-1:], b[chunkSize-1:]; len(a) >= chunkSize; a, b = a[chunkSize:], b[chunkSize:] {
			x[0].load(a)
			x[1].load(b)
			s.compress(&h, &x)
		}
		clear(edge[:])
		held = copy(edge[0][:], a)
		copy(edge[1][:], b)
	}
	end := (held + 1 + 8 + chunkSize - 1) / chunkSize * chunkSize
	for lane := range edge {
		edge[lane][held] = 1
		binary.LittleEndian.PutUint64(edge[lane][end-8:], bits)
	}
	for at := 0; at < end; at += chunkSize {
		x[0].load(edge[0][at:])
		x[1].load(edge[1][at:])
		s.compress(&h, &x)
	}
	for lane := range h {
		for i, word := range h[lane] {
			binary.LittleEndian.PutUint64(sums[lane][8*i:], word)
		}
	}
	return sums
}

func (x *chunk) load(p []byte) {
	p, word := p[:chunkSize], binary.LittleEndian
	x[0], x[1], x[2], x[3] = word.Uint64(p), word.Uint64(p[8:]), word.Uint64(p[16:]), word.Uint64(p[24:])
	x[4], x[5], x[6], x[7] = word.Uint64(p[32:]), word.Uint64(p[40:]), word.Uint64(p[48:]), word.Uint64(p[56:])
}

// compress takes a chunk into each state, and spoils x. The rounds are written out, since a loop
// would keep the six words in memory.
func (s *sboxes) compress(h *[2]state, x *[2]chunk) {
	a0, b0, c0, a1, b1, c1 := h[0][0], h[0][1], h[0][2], h[1][0], h[1][1], h[1][2]
	for factor := uint64(5); factor <= 9; factor += 2 {
		if factor > 5 {
			x[0].schedule()
			x[1].schedule()
		}
		c0, c1 = c0^x[0][0], c1^x[1][0]
		a0, b0 = a0-s.even(c0), (b0+s.odd(c0))*factor
		a1, b1 = a1-s.even(c1), (b1+s.odd(c1))*factor
		a0, a1 = a0^x[0][1], a1^x[1][1]
		b0, c0 = b0-s.even(a0), (c0+s.odd(a0))*factor
		b1, c1 = b1-s.even(a1), (c1+s.odd(a1))*factor
		b0, b1 = b0^x[0][2], b1^x[1][2]
		c0, a0 = c0-s.even(b0), (a0+s.odd(b0))*factor
		c1, a1 = c1-s.even(b1), (a1+s.odd(b1))*factor
		c0, c1 = c0^x[0][3], c1^x[1][3]
		a0, b0 = a0-s.even(c0), (b0+s.odd(c0))*factor
		a1, b1 = a1-s.even(c1), (b1+s.odd(c1))*factor
		a0, a1 = a0^x[0][4], a1^x[1][4]
		b0, c0 = b0-s.even(a0), (c0+s.odd(a0))*factor
		b1, c1 = b1-s.even(a1), (c1+s.odd(a1))*factor
		b0, b1 = b0^x[0][5], b1^x[1][5]
		c0, a0 = c0-s.even(b0), (a0+s.odd(b0))*factor
		c1, a1 = c1-s.even(b1), (a1+s.odd(b1))*factor
		c0, c1 = c0^x[0][6], c1^x[1][6]
		a0, b0 = a0-s.even(c0), (b0+s.odd(c0))*factor
		a1, b1 = a1-s.even(c1), (b1+s.odd(c1))*factor
		a0, a1 = a0^x[0][7], a1^x[1][7]
		b0, c0 = b0-s.even(a0), (c0+s.odd(a0))*factor
		b1, c1 = b1-s.even(a1), (c1+s.odd(a1))*factor
		a0, b0, c0, a1, b1, c1 = c0, a0, b0, c1, a1, b1
	}
	h[0][0], h[0][1], h[0][2] = a0^h[0][0], b0-h[0][1], c0+h[0][2]
	h[1][0], h[1][1], h[1][2] = a1^h[1][0], b1-h[1][1], c1+h[1][2]
}

func (s *sboxes) even(c uint64) uint64 {
	return s[0][byte(c)] ^ s[1][byte(c>>16)] ^ s[2][byte(c>>32)] ^ s[3][byte(c>>48)]
}

func (s *sboxes) odd(c uint64) uint64 {
	return s[3][byte(c>>8)] ^ s[2][byte(c>>24)] ^ s[1][byte(c>>40)] ^ s[0][byte(c>>56)]
}

func (x *chunk) schedule() {
	x0, x1, x2, x3, x4, x5, x6, x7 := x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7]
	x0 -= x7 ^ 0xA5A5A5A5A5A5A5A5
	x1 ^= x0
	x2 += x1
	x3 -= x2 ^ (^x1 << 19)
	x4 ^= x3
	x5 += x4
	x6 -= x5 ^ (^x4 >> 23)
	x7 ^= x6
	x0 += x7
	x1 -= x0 ^ (^x7 << 19)
	x2 ^= x1
	x3 += x2
	x4 -= x3 ^ (^x2 >> 23)
	x5 ^= x4
	x6 += x5
	x7 -= x6 ^ 0x0123456789ABCDEF
	x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7] = x0, x1, x2, x3, x4, x5, x6, x7
}
