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
const (
	maxTTL04 = 5
	maxHit04 = 4 << 10
)

// Offsets within payloads.
const (
	queryTextAt = 2
	hitAddrAt   = 1
	hitSpeedAt  = 7
)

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

// AppendHit may append several messages, or none. plain is as [wire.OutlineHit] reported it.
func AppendHit(dst []byte, hit wire.Message, plain bool, to wire.Dialect) []byte {
	if to == wire.V06 || plain && len(hit) <= maxHit04 {
		return append(dst, hit...)
	}
	parsed, _ := wire.ParseHit(hit.Payload())
	stripped := wire.Hit{Addr: parsed.Addr, Speed: parsed.Speed, Servent: parsed.Servent}
	for _, r := range parsed.Results {
		// This size stands in for one of 4 GiB or more, which an extension held.
		if r.Size != math.MaxUint32 || len(r.Extensions) == 0 {
			stripped.Results = append(stripped.Results, wire.Result{Index: r.Index, Size: r.Size, Name: r.Name})
		}
	}
	for _, payload := range stripped.Payloads(maxHit04 - wire.HeaderSize) {
		dst = hit.Header().Append(dst, payload)
	}
	return dst
}

// HideAddr makes a hit's address 0.0.0.0:0, which only a push reaches.
func HideAddr(hit wire.Message) { clear(hit.Payload()[hitAddrAt:hitSpeedAt]) }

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
