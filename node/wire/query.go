package wire

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/bits"
)

const queryTextAt = 2

// QueryFlags is what 0.6 made of a query's first two bytes.
type QueryFlags uint16

// The flags that Filbert acts on. Any other bit counts only if QueryHasFlags is set.
const (
	QueryHasFlags   QueryFlags = 0x8000
	QueryFirewalled QueryFlags = 0x4000
	// QueryGuided is from a leaf that will tell its hub how many results it has kept.
	QueryGuided QueryFlags = 0x1000
	// QueryOutOfBand asks for hits by UDP, at the address within the GUID.
	QueryOutOfBand QueryFlags = 0x0400
)

// Query is a search.
type Query struct {
	// Flags holds the first two bytes. On a 0.4 link they are a speed instead: see MinSpeed.
	Flags QueryFlags
	Text  Text
	// Extensions is all that follows the text's NUL.
	Extensions []byte
}

// MinSpeed reads the first two bytes as 0.4 does: the least speed, in kB/s, that may answer.
func (q Query) MinSpeed() uint16 { return bits.ReverseBytes16(uint16(q.Flags)) }

var errQueryUnended = fmt.Errorf("%w query: no NUL ends its text", ErrMalformed)

// CheckQuery reports whether ParseQuery would succeed, without allocating.
func CheckQuery(payload []byte) error {
	if len(payload) > queryTextAt && payload[len(payload)-1] == 0 || queryTextEnd(payload) >= 0 {
		return nil
	}
	return errQueryUnended
}

// ParseQuery reads a query's payload. Extensions is a view of it.
func ParseQuery(payload []byte) (Query, error) {
	end := queryTextEnd(payload)
	if end < 0 {
		return Query{}, errQueryUnended
	}
	return Query{QueryFlags(binary.BigEndian.Uint16(payload)), Text(payload[queryTextAt:end]), payload[end+1:]}, nil
}

func queryTextEnd(payload []byte) int {
	if len(payload) > queryTextAt {
		if length := bytes.IndexByte(payload[queryTextAt:], 0); length >= 0 {
			return queryTextAt + length
		}
	}
	return -1
}

// Append appends the payload to dst.
func (q Query) Append(dst []byte) []byte {
	dst = append(binary.BigEndian.AppendUint16(dst, uint16(q.Flags)), q.Text...)
	return append(append(dst, 0), q.Extensions...)
}
