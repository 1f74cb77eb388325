// Package bridge rewrites a message for the dialect of the neighbour that is to get it.
// Every message given to it must be well-formed.
package bridge

import (
	"bytes"
	"encoding/binary"
	"math"

	"github.com/filbert-p2p/filbert/node/wire"
)

// NoText is the text of a search by hash alone, where a client insists on some.
const NoText wire.Text = `\`

// What gtk-gnutella 0.13 and its like accept.
const maxTTL04 = 5

const queryTextAt = 2

// MaxTTL returns the highest TTL that a ping, query or push may have.
func MaxTTL(to wire.Dialect) uint8 {
	if to == wire.V04 {
		return maxTTL04
	}
	return math.MaxUint8
}

// AppendQuery appends a query with a new TTL and hops, or nothing if the dialect has no way to put it.
func AppendQuery(dst []byte, query wire.Message, from, to wire.Dialect, ttl, hops uint8) []byte {
	payload, start := query.Payload(), len(dst)
	flags, text := wire.QueryFlags(binary.BigEndian.Uint16(payload)), payload[queryTextAt:]
	switch {
	case to == wire.V04 && (text[0] == 0 || text[0] == NoText[0] && text[1] == 0):
		return dst
	case to == wire.V04 && from == wire.V06:
		// Old clients take flags for a speed that they cannot meet, and know no extensions.
		flags, dst = 0, query.Header().Append(dst, payload[:queryTextAt+bytes.IndexByte(text, 0)+1])
	case to == wire.V06 && (from == wire.V04 || flags&wire.QueryHasFlags == 0):
		// gtk-gnutella drops a query without this flag, and would read a speed's bits as others.
		flags, dst = wire.QueryHasFlags, append(dst, query...)
	default:
		dst = append(dst, query...)
	}
	out := wire.Message(dst[start:])
	out.SetTravel(min(ttl, MaxTTL(to)), hops)
	binary.BigEndian.PutUint16(out.Payload(), uint16(flags))
	return dst
}

// AppendFixed appends a ping, pong or push.
func AppendFixed(dst []byte, m wire.Message, to wire.Dialect) []byte {
	h := m.Header()
	if h.Type != wire.TypePong {
		h.TTL = min(h.TTL, MaxTTL(to))
	}
	if to == wire.V04 {
		m = m[:[wire.Kinds]int{wire.KindPing: wire.PingSize, wire.KindPong: wire.PongSize, wire.KindPush: wire.PushSize}[h.Type.Kind()]]
	}
	return h.Append(dst, m.Payload())
}
