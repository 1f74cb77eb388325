package members

import (
	"crypto/ed25519"
	"encoding/binary"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/ggep"
	"github.com/filbert-p2p/filbert/node/internal/members/charter"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	ggepSignature = "FILB.SIG"
	// It keeps a hit's signature from being good for anything else.
	hitContext = "filbert hit 1\n"

	// In a trailer of ours: the vendor, the flags' length, two bytes of flags, and then GGEP.
	blocksAt = 7
	flagGGEP = 0x20
)

// testimony is what a signature covers. It leaves out the addresses, which a hub may have to hide.
func testimony(search wire.GUID, hit wire.Hit) []byte {
	text := slices.Concat([]byte(hitContext), search[:], hit.Servent[:])
	for _, r := range hit.Results {
		text = binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(text, r.Index), r.Size)
		text = append(append(append(append(text, r.Name...), 0), r.Extensions...), 0)
	}
	return text
}

// Sign returns hits of our own, each with our signature.
func (m *Members) Sign(hits []byte) (signed []byte) {
	for message := range wire.Messages(hits) {
		hit, _ := wire.ParseHit(message.Payload())
		if len(hit.Trailer) < blocksAt { // for a member that speaks 0.4, which none of ours does
			continue
		}
		signature := ed25519.Sign(m.key, testimony(message.GUID(), hit))
		hit.Trailer = slices.Concat(hit.Trailer[:blocksAt], ggep.Insert(hit.Trailer[blocksAt:], ggepSignature, signature))
		hit.Trailer[blocksAt-2] |= flagGGEP
		hit.Trailer[blocksAt-1] |= flagGGEP
		signed = message.Header().Append(signed, hit.Payloads(wire.MaxPayload)[0])
	}
	return signed
}

// Author returns the name of the member who signed the payload of a hit for this search, or "".
func (m *Members) Author(search wire.GUID, payload []byte) string {
	hit, _ := wire.ParseHit(payload)
	signature, _ := ggep.Find(hit.Trailer[min(blocksAt, len(hit.Trailer)):], ggepSignature)
	author := m.roster.Load().Find(func(member charter.Member) bool { return charter.Servent(member.Key) == hit.Servent })
	if author.Number == 0 || !ed25519.Verify(author.Key, testimony(search, hit), signature) {
		return ""
	}
	m.seen.note(author.Number, time.Now())
	return author.Name
}
