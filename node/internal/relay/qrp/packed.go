package qrp

import (
	"encoding/binary"
	"slices"
)

// packed is a bitset at rest. Most tables are nearly empty, and take far less room as the gaps
// between their members. The zero value is empty.
type packed struct {
	gaps  []byte // varints
	dense bitset // instead, if that is smaller
}

func pack(set bitset) packed {
	var gaps []byte
	last := 0
	for slot := range set.members() {
		if gaps, last = binary.AppendUvarint(gaps, uint64(slot-last)), slot; len(gaps) >= len(set)*wordBits/8 {
			return packed{dense: set}
		}
	}
	return packed{gaps: slices.Clone(gaps)}
}

func (p packed) unpack(slots int) bitset {
	if p.dense != nil {
		return p.dense
	}
	set := make(bitset, (slots+wordBits-1)/wordBits)
	for slot, rest := uint64(0), p.gaps; len(rest) > 0; {
		gap, size := binary.Uvarint(rest)
		slot, rest = slot+gap, rest[size:]
		set.set(int(slot))
	}
	return set
}
