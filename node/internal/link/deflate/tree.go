package deflate

import "slices"

// tree is the room in which Huffman's algorithm works.
type tree struct {
	leaves [literalSymbols]uint32 // count << 16 | symbol, rarest first
	spare  [literalSymbols]uint32
	// The leaves and then the joins, in the order in which they were made.
	weights [2 * literalSymbols]uint32
	parents [2 * literalSymbols]uint16
	depths  [2 * literalSymbols]byte
}

// measure gives each symbol that occurs the length of its code, at most limit, and returns how many
// lengths there are before the last zeros. At least two get one, since C zlib refuses most codes with a gap.
func (t *tree) measure(lengths []byte, counts []uint16, limit byte) (listed int) {
	leaves := t.leaves[:0]
	for symbol, count := range counts {
		if count > 0 {
			leaves = append(leaves, uint32(count)<<16|uint32(symbol))
		}
	}
	for symbol := 0; len(leaves) < 2; symbol++ {
		if counts[symbol] == 0 {
			leaves = append(leaves, uint32(symbol))
		}
	}
	t.sort(leaves)
	// Counts that are more alike make a shallower tree.
	for halvings := 0; t.grow(leaves, halvings) > limit; {
		halvings++
	}
	clear(lengths)
	for i, leaf := range leaves {
		lengths[uint16(leaf)], listed = t.depths[i], max(listed, int(uint16(leaf))+1)
	}
	return listed
}

// sort takes a fifth of the time of a comparing sort, which would be most of a small block's.
func (t *tree) sort(leaves []uint32) {
	if len(leaves) <= distanceSymbols {
		slices.Sort(leaves)
		return
	}
	byDigit := func(to, from []uint32, shift int) {
		var places [256]uint16
		for _, leaf := range from {
			places[byte(leaf>>shift)]++
		}
		var sum uint16
		for digit, count := range places {
			places[digit], sum = sum, sum+count
		}
		for _, leaf := range from {
			place := &places[byte(leaf>>shift)]
			to[*place] = leaf
			*place++
		}
	}
	byDigit(t.spare[:], leaves, 16)
	byDigit(leaves, t.spare[:len(leaves)], 24)
}

// grow joins the two lightest until one is left, and returns the greatest depth.
func (t *tree) grow(leaves []uint32, halvings int) byte {
	for i, leaf := range leaves {
		t.weights[i] = max(leaf>>16>>halvings, 1)
	}
	root := 2*len(leaves) - 2
	for leaf, join, next := 0, len(leaves), len(leaves); next <= root; next++ {
		t.weights[next] = 0
		for range 2 {
			lightest := join
			if leaf < len(leaves) && (join == next || t.weights[leaf] <= t.weights[join]) {
				lightest, leaf = leaf, leaf+1
			} else {
				join++
			}
			t.weights[next] += t.weights[lightest]
			t.parents[lightest] = uint16(next)
		}
	}
	t.depths[root] = 0
	for node := root - 1; node >= 0; node-- {
		t.depths[node] = t.depths[t.parents[node]] + 1
	}
	return t.depths[0]
}
