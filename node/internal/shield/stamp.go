package shield

import (
	"encoding/binary"

	"github.com/filbert-p2p/filbert/node/wire"
)

// purpose is why a message was sent.
type purpose uint8

const (
	forCount      purpose = iota // a ping that the client answers itself
	forNeighbours                // a ping that its neighbours answer
	forScout
	forFiles
	forFence
	forTrial
)

// label is what an answer's GUID says of its question.
type label struct {
	purpose purpose
	series  uint16 // which listing, or which count
	number  uint16
}

// stamp is the random GUID from which all those for one client are made, so that an answer needs no route.
type stamp wire.GUID

// The number comes first, since old clients file messages by their first byte.
const (
	purposeAt = 2
	seriesAt  = 3
	stampAt   = 5
)

// message returns one that goes no further than its TTL allows.
func (s stamp) message(l label, t wire.Type, ttl uint8, payload []byte) wire.Message {
	binary.LittleEndian.PutUint16(s[:], l.number)
	binary.LittleEndian.PutUint16(s[seriesAt:], l.series)
	s[purposeAt] = byte(l.purpose)
	return wire.Header{GUID: wire.GUID(s), Type: t, TTL: ttl}.Append(nil, payload)
}

func (s *stamp) answeredBy(m wire.Message) bool {
	return (m.Type() == wire.TypeHit || m.Type() == wire.TypePong) && string(m[stampAt:len(s)]) == string(s[stampAt:])
}

func labelOf(m wire.Message) label {
	return label{purpose(m[purposeAt]), binary.LittleEndian.Uint16(m[seriesAt:]), binary.LittleEndian.Uint16(m)}
}
