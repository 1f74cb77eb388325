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
	// IPv6 is the asker's second address, if Addr is IPv4 and it has both.
	IPv6 netip.Addr `json:"ipv6,omitzero"`
	// TLS is true if the asker takes TLS at connect.
	TLS bool `json:"tls,omitzero"`
}

// ParsePush reads a push's payload, and passes over any extensions but an IPv6 address and the mark of TLS.
func ParsePush(payload []byte) (Push, error) {
	if len(payload) < pushPayload {
		return Push{}, tooShort(TypePush, payload, pushPayload)
	}
	p := Push{Servent: GUID(payload), Index: binary.LittleEndian.Uint32(payload[16:]), TLS: marksTLS(payload[pushPayload:])}
	p.Addr, p.IPv6 = joinAddrs(readAddr(payload[20:], payload[24:]), findIPv6(payload[pushPayload:]))
	return p, nil
}

// Append appends the payload to dst.
func (p Push) Append(dst []byte) []byte {
	dst = binary.LittleEndian.AppendUint32(append(dst, p.Servent[:]...), p.Index)
	dst = binary.LittleEndian.AppendUint16(appendIP(dst, p.Addr.Addr()), p.Addr.Port())
	return append(dst, markTLS(appendIPv6(nil, p.Addr.Addr(), p.IPv6), p.TLS)...)
}
