package wire

import (
	"encoding/binary"
	"fmt"
)

const (
	qrpReset, qrpPatch = 0, 1
	qrpResetSize       = 6
	qrpPatchDataAt     = 5
	qrpZlib            = 1
)

// QRP is one step in sending a query routing table: a reset if Part is 0, else part of a patch.
type QRP struct {
	// A reset empties the table and gives it this many slots, each with the value Infinity.
	Slots    uint32
	Infinity uint8

	// A patch has an entry for every slot. It is compressed whole, then cut into parts 1 to Parts.
	Part, Parts uint8
	Zlib        bool
	EntryBits   uint8
	Data        []byte
}

// ParseQRP reads a QRP message's payload. Data is a view of it.
func ParseQRP(payload []byte) (QRP, error) {
	switch {
	case len(payload) < qrpPatchDataAt:
		return QRP{}, tooShort(TypeQRP, payload, qrpPatchDataAt)
	case payload[0] == qrpReset && len(payload) < qrpResetSize:
		return QRP{}, tooShort(TypeQRP, payload, qrpResetSize)
	case payload[0] == qrpReset:
		return QRP{Slots: binary.LittleEndian.Uint32(payload[1:]), Infinity: payload[5]}, nil
	case payload[0] != qrpPatch:
		return QRP{}, fmt.Errorf("%w qrp: variant %d is neither reset nor patch", ErrMalformed, payload[0])
	}
	part, parts, compressor := payload[1], payload[2], payload[3]
	if part == 0 || part > parts {
		return QRP{}, fmt.Errorf("%w qrp: part %d of %d", ErrMalformed, part, parts)
	}
	if compressor > qrpZlib {
		return QRP{}, fmt.Errorf("%w qrp: unknown compressor %d", ErrMalformed, compressor)
	}
	return QRP{Part: part, Parts: parts, Zlib: compressor == qrpZlib, EntryBits: payload[4], Data: payload[qrpPatchDataAt:]}, nil
}

// Append appends the payload to dst.
func (q QRP) Append(dst []byte) []byte {
	if q.Part == 0 {
		return append(binary.LittleEndian.AppendUint32(append(dst, qrpReset), q.Slots), q.Infinity)
	}
	var compressor byte
	if q.Zlib {
		compressor = qrpZlib
	}
	return append(append(dst, qrpPatch, q.Part, q.Parts, compressor, q.EntryBits), q.Data...)
}
