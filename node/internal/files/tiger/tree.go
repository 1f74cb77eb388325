// Package tiger makes and checks Tiger trees.
//
// A tree hashes each KiB of a file, then each pair of hashes, and so on up to one root; a hash with no
// partner moves up as it is. Only one level is kept. Each of its hashes proves a block of the file,
// and the root proves them all.
package tiger

import (
	"fmt"
	"math/bits"
	"slices"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// SegmentSize is how many bytes each hash of the lowest level covers.
	SegmentSize = 1 << 10

	// The byte before what is hashed, so that no file can pass for a pair of hashes.
	segmentKind, pairKind = 0, 1
)

// Tree is the level that is kept of one file's tree. The zero value is no tree. It never changes.
type Tree struct {
	size, blockSize int64
	hashes          []wire.Tiger
	root            wire.Tiger
}

// BlockSize returns the size of the blocks of a file. It is the one that gtk-gnutella and LimeWire
// choose, and so expect: 128 or 256 KiB, until that would make more than 512 to 2,048 blocks.
func BlockSize(size int64) int64 {
	depth := min(bits.Len64(uint64(size>>18)), 9)
	switch {
	case size >= 1<<30:
		depth = 11
	case size >= 256<<20:
		depth = 10
	}
	block := int64(SegmentSize)
	for Blocks(size, block) > 1<<depth {
		block *= 2
	}
	return block
}

// Blocks returns how many blocks a file has. An empty file has one.
func Blocks(size, blockSize int64) int64 { return 1 + max(size-1, 0)/blockSize }

// NewTree takes any whole level of a file's tree. One that is finer than BlockSize is made coarser.
func NewTree(size int64, level []wire.Tiger) (Tree, error) {
	block := int64(SegmentSize)
	for Blocks(size, block) > max(int64(len(level)), 1) {
		block *= 2
	}
	if size < 0 || Blocks(size, block) != int64(len(level)) {
		return Tree{}, fmt.Errorf("no level of the tree of %d bytes has %d hashes", size, len(level))
	}
	for ; block < BlockSize(size); block *= 2 {
		level = parents(level)
	}
	t := Tree{size: size, blockSize: block, hashes: slices.Clone(level)}
	t.root = t.Levels()[0][0]
	return t, nil
}

// IsZero reports whether t is no tree.
func (t Tree) IsZero() bool { return t.hashes == nil }

// Root returns the hash that proves all the others.
func (t Tree) Root() wire.Tiger { return t.root }

// Size returns that of the file.
func (t Tree) Size() int64 { return t.size }

// BlockSize returns the size of every block but the last.
func (t Tree) BlockSize() int64 { return t.blockSize }

// Hashes returns one for each block. They must not be changed.
func (t Tree) Hashes() []wire.Tiger { return t.hashes }

// Levels returns the root's level, and all below it down to that of the blocks.
func (t Tree) Levels() [][]wire.Tiger {
	levels := [][]wire.Tiger{t.hashes}
	for len(levels[0]) > 1 {
		levels = slices.Insert(levels, 0, parents(levels[0]))
	}
	return levels
}

func parents(level []wire.Tiger) []wire.Tiger {
	above := make([]wire.Tiger, 0, (len(level)+1)/2)
	for pair := range slices.Chunk(level, 2) {
		if above = append(above, pair[0]); len(pair) == 2 {
			above[len(above)-1] = join(pair[0], pair[1])
		}
	}
	return above
}

func join(left, right wire.Tiger) wire.Tiger {
	return tables().joins([2]wire.Tiger{left}, [2]wire.Tiger{right})[0]
}

func (s *sboxes) joins(left, right [2]wire.Tiger) [2]wire.Tiger {
	var pairs [2][2 * len(wire.Tiger{})]byte
	for lane := range pairs {
		copy(pairs[lane][:], left[lane][:])
		copy(pairs[lane][len(wire.Tiger{}):], right[lane][:])
	}
	return s.sums(pairKind, pairs[0][:], pairs[1][:])
}

// Bytes returns hashes one after another.
func Bytes(hashes []wire.Tiger) []byte {
	b := make([]byte, 0, len(hashes)*len(wire.Tiger{}))
	for _, hash := range hashes {
		b = append(b, hash[:]...)
	}
	return b
}

// Split is the reverse of Bytes. It drops what is left over.
func Split(b []byte) []wire.Tiger {
	hashes := make([]wire.Tiger, len(b)/len(wire.Tiger{}))
	for i := range hashes {
		hashes[i] = wire.Tiger(b[i*len(wire.Tiger{}):])
	}
	return hashes
}
