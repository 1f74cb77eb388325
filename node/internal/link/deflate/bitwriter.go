package deflate

import "encoding/binary"

// code is some bits, the first lowest.
type code struct{ bits, length uint16 }

// bitWriter fills space, which must have eight bytes to spare.
type bitWriter struct {
	space []byte
	size  int // whole bytes written
	held  uint64
	count uint // bits in held
}

// add must be followed by put before it has been given 56 bits.
func (w *bitWriter) add(c code) {
	w.held |= uint64(c.bits) << (w.count & 63)
	w.count += uint(c.length)
}

func (w *bitWriter) put(c code) {
	w.add(c)
	binary.LittleEndian.PutUint64(w.space[w.size:], w.held)
	w.size, w.held, w.count = w.size+int(w.count>>3), w.held>>(w.count&56), w.count&7
}

// putBytes is put for each, three at a time.
func (w *bitWriter) putBytes(codes *[literalSymbols]code, data []byte) {
	space, size, held, count := w.space, w.size, w.held, w.count
	for ; len(data) >= 3; data = data[3:] {
		a, b, c := codes[data[0]], codes[data[1]], codes[data[2]]
		three := uint64(a.bits) | (uint64(b.bits)|uint64(c.bits)<<(b.length&63))<<(a.length&63)
		held, count = held|three<<(count&63), count+uint(a.length+b.length+c.length)
		binary.LittleEndian.PutUint64(space[size:], held)
		size, held, count = size+int(count>>3), held>>(count&56), count&7
	}
	w.size, w.held, w.count = size, held, count
	for _, b := range data {
		w.put(codes[b])
	}
}

// cut returns what would end the block here, and leaves the writer to go on.
func (w *bitWriter) cut(endOfBlock code) cut {
	const storedHeader, emptyLengths = 3, 0xFFFF_0000
	size := (w.count + uint(endOfBlock.length) + storedHeader + 7) >> 3
	c := cut{bodySize: w.size, tailSize: uint8(size + 4)}
	binary.LittleEndian.PutUint64(c.tail[:], w.held|uint64(endOfBlock.bits)<<w.count|emptyLengths<<(8*size))
	return c
}
