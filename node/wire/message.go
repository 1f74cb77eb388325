package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
)

// Sizes in bytes.
const (
	HeaderSize = 23
	PingSize   = HeaderSize
	PongSize   = HeaderSize + pongPayload
	PushSize   = HeaderSize + pushPayload
	// MaxPayload is the length above which a stream is taken to be out of step.
	MaxPayload = 64 << 10
)

// Offsets within a header.
const (
	typeAt   = 16
	ttlAt    = 17
	hopsAt   = 18
	lengthAt = 19
)

var (
	// ErrOutOfStep is returned for a length that no servent sends. Nothing after it can be framed.
	ErrOutOfStep = errors.New("stream out of step")
	// ErrMalformed is returned for a payload that does not fit its type. The stream is still usable.
	ErrMalformed = errors.New("malformed")
)

// Header is what every message starts with, less the payload's length.
type Header struct {
	GUID GUID
	Type Type
	TTL  uint8
	Hops uint8
}

// Append appends a whole message to dst.
func (h Header) Append(dst, payload []byte) []byte {
	dst = append(dst, h.GUID[:]...)
	dst = append(dst, byte(h.Type), h.TTL, h.Hops)
	dst = binary.LittleEndian.AppendUint32(dst, uint32(len(payload)))
	return append(dst, payload...)
}

// Message is one whole message, header and payload, as a view of the buffer that it was read into.
type Message []byte

// Next returns the message at the start of buf, or nil if it has not all arrived.
func Next(buf []byte) (Message, error) {
	if len(buf) < HeaderSize {
		return nil, nil
	}
	length := binary.LittleEndian.Uint32(buf[lengthAt:])
	if length > MaxPayload {
		return nil, fmt.Errorf("%w: payload of %d bytes, where %d is the most", ErrOutOfStep, length, MaxPayload)
	}
	size := HeaderSize + int(length)
	if len(buf) < size {
		return nil, nil
	}
	return buf[:size:size], nil
}

// Messages yields the whole messages at the start of buf.
func Messages(buf []byte) iter.Seq[Message] {
	return func(yield func(Message) bool) {
		for {
			m, _ := Next(buf)
			if m == nil || !yield(m) {
				return
			}
			buf = buf[len(m):]
		}
	}
}

// Header returns a copy of the header.
func (m Message) Header() Header { return Header{m.GUID(), m.Type(), m.TTL(), m.Hops()} }

// GUID returns the message's id; a reply carries that of its request.
func (m Message) GUID() GUID { return GUID(m) }

// Type returns the payload's type.
func (m Message) Type() Type { return Type(m[typeAt]) }

// TTL returns how many more links the message may cross, the one it is on included.
func (m Message) TTL() uint8 { return m[ttlAt] }

// Hops returns how often the message has been relayed.
func (m Message) Hops() uint8 { return m[hopsAt] }

// Payload returns the bytes after the header.
func (m Message) Payload() []byte { return m[HeaderSize:] }

// SetTravel rewrites TTL and hops in place.
func (m Message) SetTravel(ttl, hops uint8) { m[ttlAt], m[hopsAt] = ttl, hops }

func tooShort(t Type, payload []byte, least int) error {
	return fmt.Errorf("%w %s: %d bytes, where %d is the least", ErrMalformed, t, len(payload), least)
}
