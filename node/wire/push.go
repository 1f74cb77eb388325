package wire

import (
	"encoding/binary"
	"net/netip"
)

const pushPayload = 26

// Push asks a servent that cannot be dialled to dial Addr and offer a file.
type Push struct {
	Servent GUID           `json:"servent"`
	Index   uint32         `json:"index"`
	Addr    netip.AddrPort `json:"addr"`
}

// ParsePush reads a push's payload, and passes over any extensions.
func ParsePush(payload []byte) (Push, error) {
	if len(payload) < pushPayload {
		return Push{}, tooShort(TypePush, payload, pushPayload)
	}
	return Push{GUID(payload), binary.LittleEndian.Uint32(payload[16:]), readAddr(payload[20:], payload[24:])}, nil
}

// Append appends the payload to dst.
func (p Push) Append(dst []byte) []byte {
	dst = binary.LittleEndian.AppendUint32(append(dst, p.Servent[:]...), p.Index)
	return binary.LittleEndian.AppendUint16(appendIP(dst, p.Addr.Addr()), p.Addr.Port())
}
