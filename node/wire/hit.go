package wire

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"
)

const (
	hitPortAt    = 1
	hitIPAt      = 3
	hitSpeedAt   = 7
	hitResultsAt = 11
	hitFixed     = hitResultsAt + len(GUID{})
	resultNameAt = 8
)

// Hit is one servent's answer, or part of its answer, to a query.
type Hit struct {
	// Addr is IPv6 for a servent that has no other. Trailer must then hold that too: see [Trailer.IPv6].
	Addr    netip.AddrPort
	Speed   uint32 // kB/s
	Results []Result
	// Trailer is what stands between the last result and the servent id.
	Trailer []byte
	Servent GUID
}

// Result is one file in a hit.
type Result struct {
	Index uint32
	Size  uint32
	Name  Text
	// Extensions is what stands between the two NULs.
	Extensions []byte
}

// HitOutline is what a relay needs to know of a hit.
type HitOutline struct {
	Addr    netip.AddrPort
	Servent GUID
	Results int
	// Plain is true if the hit has no extensions and no trailer.
	Plain bool
	// IPv6 is the servent's second address, if Addr is IPv4 and it has both.
	IPv6 netip.Addr
}

// OutlineHit checks a hit's payload as ParseHit does, without allocating.
func OutlineHit(payload []byte) (HitOutline, error) {
	plain := true
	trailer, err := walkResults(payload, func(_, _, extensions []byte) { plain = plain && len(extensions) == 0 })
	if err != nil {
		return HitOutline{}, err
	}
	addr, ipv6 := hitAddr(payload, trailer)
	return HitOutline{addr, hitServent(payload), int(payload[0]), plain && len(trailer) == 0, ipv6}, nil
}

// ParseHit reads a hit's payload. The trailer and the extensions are views of it.
func ParseHit(payload []byte) (Hit, error) {
	var results []Result
	trailer, err := walkResults(payload, func(numbers, name, extensions []byte) {
		index, size := binary.LittleEndian.Uint32(numbers), binary.LittleEndian.Uint32(numbers[4:])
		results = append(results, Result{index, size, Text(name), extensions})
	})
	if err != nil {
		return Hit{}, err
	}
	addr, _ := hitAddr(payload, trailer)
	return Hit{addr, binary.LittleEndian.Uint32(payload[hitSpeedAt:]), results, trailer, hitServent(payload)}, nil
}

func hitAddr(payload, trailer []byte) (addr netip.AddrPort, ipv6 netip.Addr) {
	addr = readAddr(payload[hitIPAt:], payload[hitPortAt:])
	// Nearly all trailers are too short for the field or lack its id, and are not parsed.
	if len(trailer) < ipv6Block || bytes.IndexByte(trailer, ggepIPv6[0]) < 0 {
		return addr, netip.Addr{}
	}
	return joinAddrs(addr, findIPv6(trailerBlocks(trailer)))
}

func hitServent(payload []byte) GUID { return GUID(payload[len(payload)-len(GUID{}):]) }

func walkResults(payload []byte, visit func(numbers, name, extensions []byte)) (trailer []byte, err error) {
	if len(payload) < hitFixed {
		return nil, tooShort(TypeHit, payload, hitFixed)
	}
	rest, nul := payload[hitResultsAt:len(payload)-len(GUID{})], []byte{0}
	for i := range int(payload[0]) {
		name, afterName, _ := bytes.Cut(rest[min(resultNameAt, len(rest)):], nul)
		extensions, next, whole := bytes.Cut(afterName, nul)
		if !whole {
			return nil, fmt.Errorf("%w hit: result %d of %d is cut short", ErrMalformed, i+1, payload[0])
		}
		visit(rest[:resultNameAt], name, extensions)
		rest = next
	}
	return rest, nil
}

// Payloads returns the hit as payloads of at most limit bytes and 255 results each.
// A result too long for any of them is left out.
func (h Hit) Payloads(limit int) [][]byte {
	var payloads [][]byte
	room := limit - hitFixed - len(h.Trailer)
	var body []byte
	var count uint8
	finish := func() {
		p := make([]byte, 0, hitFixed+len(body)+len(h.Trailer))
		p = appendIP(binary.LittleEndian.AppendUint16(append(p, count), h.Addr.Port()), h.Addr.Addr())
		p = append(binary.LittleEndian.AppendUint32(p, h.Speed), body...)
		payloads = append(payloads, append(append(p, h.Trailer...), h.Servent[:]...))
		body, count = body[:0], 0
	}
	for _, r := range h.Results {
		size := resultNameAt + len(r.Name) + len(r.Extensions) + 2
		if size > room {
			continue
		}
		if len(body)+size > room || count == math.MaxUint8 {
			finish()
		}
		body = binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(body, r.Index), r.Size)
		body = append(append(append(append(body, r.Name...), 0), r.Extensions...), 0)
		count++
	}
	if count > 0 {
		finish()
	}
	return payloads
}
