package wire

import (
	"encoding/binary"
	"fmt"
)

const tripleSize = 24

// Triple counts hosts and what they share. An HSEP payload is one for the sender alone, then one for
// all that it reaches within each further hop.
type Triple struct {
	Hosts uint64 `json:"hosts"`
	Files uint64 `json:"files"`
	KiB   uint64 `json:"kib"`
}

// ParseHSEP reads an HSEP message's payload, which holds at least one triple.
func ParseHSEP(payload []byte) ([]Triple, error) {
	if len(payload) == 0 || len(payload)%tripleSize != 0 {
		return nil, fmt.Errorf("%w hsep: %d bytes, where each triple has %d", ErrMalformed, len(payload), tripleSize)
	}
	triples := make([]Triple, len(payload)/tripleSize)
	for i := range triples {
		b := payload[i*tripleSize:]
		triples[i] = Triple{binary.LittleEndian.Uint64(b), binary.LittleEndian.Uint64(b[8:]), binary.LittleEndian.Uint64(b[16:])}
	}
	return triples, nil
}

// Append appends the triple to an HSEP payload.
func (t Triple) Append(dst []byte) []byte {
	dst = binary.LittleEndian.AppendUint64(dst, t.Hosts)
	return binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(dst, t.Files), t.KiB)
}
