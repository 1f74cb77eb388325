package bridge

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/filbert-p2p/filbert/node/wire"
)

// MaxHitPayload is the most that is relayed. Real neighbours hang up on a larger hit.
const MaxHitPayload = 16 << 10

const (
	// What gtk-gnutella 0.13 and its like accept.
	maxHit04 = 4 << 10

	hitPortAt, hitIPAt = 1, 3

	// oldVendor stands for a servent that names none: gtk-gnutella takes such a hit for spam.
	oldVendor = "GN04"
	// noFlags follows it in a trailer that claims nothing else.
	noFlags = "\x02\x00\x00"
)

// AppendHit may append several messages, or none. plain is as [wire.OutlineHit] reported it.
func AppendHit(dst []byte, hit wire.Message, plain bool, from, to wire.Dialect) []byte {
	switch {
	case to == wire.V04 && (!plain || len(hit) > maxHit04):
		return appendStripped(dst, hit)
	case to == wire.V06 && from == wire.V04:
		return appendModernised(dst, hit)
	default:
		return append(dst, hit...)
	}
}

func appendStripped(dst []byte, hit wire.Message) []byte {
	parsed, _ := wire.ParseHit(hit.Payload())
	stripped := wire.Hit{Addr: parsed.Addr, Speed: parsed.Speed, Servent: parsed.Servent}
	for _, r := range parsed.Results {
		// This size stands in for one of 4 GiB or more, which an extension held.
		if r.Size != math.MaxUint32 || len(r.Extensions) == 0 {
			stripped.Results = append(stripped.Results, wire.Result{Index: r.Index, Size: r.Size, Name: r.Name})
		}
	}
	return appendPayloads(dst, hit.Header(), stripped, maxHit04-wire.HeaderSize)
}

// appendModernised takes from an old servent's hit what today's hold against it.
func appendModernised(dst []byte, hit wire.Message) []byte {
	parsed, _ := wire.ParseHit(hit.Payload())
	count := len(parsed.Results)
	parsed.Results = withoutRepeats(parsed.Results)
	switch trailer, _ := wire.ParseTrailer(parsed.Trailer); {
	case !isVendorCode(trailer.Vendor):
		parsed.Trailer = []byte(oldVendor + noFlags)
	case len(parsed.Results) < count:
		parsed.Trailer = unplaced(trailer)
	case trailer.Vendor == "GTKG" || trailer.Vendor == "LIME":
		// Under these names, a hit that lacks what their later versions add is taken for a forgery.
		parsed.Trailer = slices.Concat([]byte(oldVendor), parsed.Trailer[len(oldVendor):])
	}
	return appendPayloads(dst, hit.Header(), parsed, MaxHitPayload)
}

// WithResults returns a shorter hit with only these of its results, or nil if it would be no shorter.
func WithResults(m wire.Message, hit wire.Hit, results []wire.Result) wire.Message {
	if hit.Results = results; len(hit.Trailer) > 0 {
		trailer, _ := wire.ParseTrailer(hit.Trailer)
		hit.Trailer = unplaced(trailer)
	}
	if left := appendPayloads(nil, m.Header(), hit, MaxHitPayload); len(left) < len(m) {
		return left
	}
	return nil
}

// unplaced returns a trailer for a hit that has lost results. The rest of the old one may describe them by their places.
func unplaced(trailer wire.Trailer) []byte {
	trailer.Vendor = oldVendor
	return trailer.Bytes()
}

// withoutRepeats keeps the first result of each index and each hash.
func withoutRepeats(results []wire.Result) []wire.Result {
	indexes, hashes := map[uint32]bool{}, map[wire.SHA1]bool{}
	return slices.DeleteFunc(results, func(r wire.Result) bool {
		_, hash := r.Details()
		if indexes[r.Index] || hashes[hash] {
			return true
		}
		indexes[r.Index], hashes[hash] = true, !hash.IsZero()
		return false
	})
}

func isVendorCode(vendor string) bool {
	return vendor != "" && !slices.ContainsFunc([]byte(vendor), func(c byte) bool {
		return (c < '0' || c > '9') && (c|0x20 < 'a' || c|0x20 > 'z')
	})
}

func appendPayloads(dst []byte, header wire.Header, hit wire.Hit, limit int) []byte {
	for _, payload := range hit.Payloads(limit) {
		dst = header.Append(dst, payload)
	}
	return dst
}

// HideAddr gives a hit the address that only a push reaches.
func HideAddr(hit wire.Message) {
	binary.LittleEndian.PutUint16(hit.Payload()[hitPortAt:], wire.NoAddr().Port())
	*(*[4]byte)(hit.Payload()[hitIPAt:]) = wire.NoAddr().Addr().As4()
}
