package tiger

import (
	"io"
	"math/bits"
	"sync"

	"github.com/filbert-p2p/filbert/node/wire"
)

// readSize is a power of two, and small enough for a second hash to find the bytes in the cache.
const readSize = 256 << 10

var buffers = sync.Pool{New: func() any { return new([readSize]byte) }}

// Read returns the tree of a file, of which r gives the size bytes.
func Read(r io.Reader, size int64) (Tree, error) {
	block := BlockSize(size)
	level := make([]wire.Tiger, Blocks(size, block))
	for i := range level {
		var err error
		if level[i], err = ReadRoot(r, min(block, size-int64(i)*block)); err != nil {
			return Tree{}, err
		}
	}
	return NewTree(size, level)
}

// ReadRoot returns the root of the next size bytes of r. That of a block is its hash in the file's tree.
func ReadRoot(r io.Reader, size int64) (wire.Tiger, error) {
	if size > readSize {
		left, err := ReadRoot(r, leftSize(size))
		if err != nil {
			return wire.Tiger{}, err
		}
		right, err := ReadRoot(r, size-leftSize(size))
		return join(left, right), err
	}
	buffer, _ := buffers.Get().(*[readSize]byte)
	defer buffers.Put(buffer)
	if _, err := io.ReadFull(r, buffer[:size]); err != nil {
		return wire.Tiger{}, err
	}
	return tables().root(buffer[:size]), nil
}

// leftSize returns how much of more than one segment lies below the root's left child.
func leftSize(size int64) int64 { return 1 << (bits.Len64(uint64(size-1)) - 1) }

func (s *sboxes) root(p []byte) wire.Tiger {
	if len(p) <= SegmentSize {
		return s.sums(segmentKind, p, p)[0]
	}
	cut := leftSize(int64(len(p)))
	left, right := p[:cut], p[cut:]
	if len(left) > len(right) {
		return join(s.root(left), s.root(right))
	}
	halves := s.roots(left, right)
	return join(halves[0], halves[1])
}

// roots takes two inputs whose one length is a power of two.
func (s *sboxes) roots(a, b []byte) [2]wire.Tiger {
	if len(a) == SegmentSize {
		return s.sums(segmentKind, a, b)
	}
	half := len(a) / 2
	return s.joins(s.roots(a[:half], b[:half]), s.roots(a[half:], b[half:]))
}
