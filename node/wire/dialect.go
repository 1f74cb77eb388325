package wire

import (
	"encoding/binary"
	"math"
)

// Dialect is what a neighbour can read, as decided by its handshake. The zero value is V04.
type Dialect uint8

// The dialects.
const (
	V04 Dialect = iota
	V06
)

// What gtk-gnutella 0.13 and its like accept.
const (
	maxTTL04 = 5
	maxHit04 = 4 << 10
)

// String returns the version as a handshake writes it.
func (d Dialect) String() string {
	if d == V04 {
		return "0.4"
	}
	return "0.6"
}

// MaxTTL returns the highest TTL that a ping, query or push may have in this dialect.
func (d Dialect) MaxTTL() uint8 {
	if d == V04 {
		return maxTTL04
	}
	return math.MaxUint8
}

// AppendQuery appends a well-formed query that arrived in dialect from, as d needs it and with the
// given TTL and hops. It appends nothing if d has no way to put it.
func (d Dialect) AppendQuery(dst []byte, query Message, from Dialect, ttl, hops uint8) []byte {
	payload := query.Payload()
	flags := QueryFlags(binary.BigEndian.Uint16(payload))
	switch {
	case d == V04 && (payload[queryTextAt] == 0 || payload[queryTextAt] == NoText[0] && payload[queryTextAt+1] == 0):
		return dst
	case d == V04 && from == V06:
		// Old clients take flags for a speed that they cannot meet, and know no extensions.
		flags, query = 0, query[:HeaderSize+queryTextEnd(payload)+1]
	case d == V06 && (from == V04 || flags&QueryHasFlags == 0):
		// gtk-gnutella drops a query without this flag, and would read a speed's bits as others.
		flags = QueryHasFlags
	}
	dst = append(dst, query...)
	out := Message(dst[len(dst)-len(query):])
	out.SetTravel(min(ttl, d.MaxTTL()), hops)
	binary.LittleEndian.PutUint32(out[lengthAt:], uint32(len(out)-HeaderSize))
	binary.BigEndian.PutUint16(out.Payload(), uint16(flags))
	return dst
}

// AppendHit appends a well-formed hit as d needs it, which may take several messages or none.
// plain is as [OutlineHit] reported it.
func (d Dialect) AppendHit(dst []byte, hit Message, plain bool) []byte {
	if d == V06 || plain && len(hit) <= maxHit04 {
		return append(dst, hit...)
	}
	parsed, _ := ParseHit(hit.Payload())
	stripped := Hit{Addr: parsed.Addr, Speed: parsed.Speed, Servent: parsed.Servent}
	for _, r := range parsed.Results {
		// This size stands in for one of 4 GiB or more, which an extension held.
		if r.Size != math.MaxUint32 || len(r.Extensions) == 0 {
			stripped.Results = append(stripped.Results, Result{Index: r.Index, Size: r.Size, Name: r.Name})
		}
	}
	for _, payload := range stripped.Payloads(maxHit04 - HeaderSize) {
		dst = hit.Header().Append(dst, payload)
	}
	return dst
}

// AppendFixed appends a well-formed ping, pong or push as d needs it.
func (d Dialect) AppendFixed(dst []byte, m Message) []byte {
	h, payload := m.Header(), m.Payload()
	if h.Type != TypePong {
		h.TTL = min(h.TTL, d.MaxTTL())
	}
	if d == V04 {
		payload = payload[:[Kinds]int{KindPong: pongPayload, KindPush: pushPayload}[h.Type.Kind()]]
	}
	return h.Append(dst, payload)
}
