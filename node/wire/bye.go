package wire

import (
	"encoding/binary"
	"strings"
)

const byeReasonAt = 2

// Bye is the last message on a link, and says why it closes.
type Bye struct {
	// Code is 2xx for no fault, 4xx for the receiver's and 5xx for the sender's.
	Code   int  `json:"code"`
	Reason Text `json:"reason"`
}

// ParseBye reads a Bye's payload, and passes over any header fields after the reason's first line.
func ParseBye(payload []byte) (Bye, error) {
	if len(payload) < byeReasonAt {
		return Bye{}, tooShort(TypeBye, payload, byeReasonAt)
	}
	return Bye{int(binary.LittleEndian.Uint16(payload)), firstLine(string(payload[byeReasonAt:]))}, nil
}

// Append appends the payload to dst, with the reason's first line only.
func (b Bye) Append(dst []byte) []byte {
	dst = binary.LittleEndian.AppendUint16(dst, uint16(b.Code))
	return append(append(dst, firstLine(string(b.Reason))...), 0)
}

func firstLine(text string) Text {
	if end := strings.IndexAny(text, "\x00\r\n"); end >= 0 {
		text = text[:end]
	}
	return Text(text)
}
