package wire

import (
	"encoding/binary"
	"net/netip"
)

const pongPayload = 14

// Pong describes a host. Port 0, or [NoAddr], means that it takes no connections.
type Pong struct {
	Addr      netip.AddrPort `json:"addr"`
	Files     uint32         `json:"files"`
	Kilobytes uint32         `json:"kilobytes"`
	// IPv6 is the host's second address, if Addr is IPv4 and it has both.
	IPv6 netip.Addr `json:"ipv6,omitzero"`
}

// ParsePong reads a pong's payload, and passes over any extensions but an IPv6 address.
func ParsePong(payload []byte) (Pong, error) {
	if len(payload) < pongPayload {
		return Pong{}, tooShort(TypePong, payload, pongPayload)
	}
	p := Pong{Files: binary.LittleEndian.Uint32(payload[6:]), Kilobytes: binary.LittleEndian.Uint32(payload[10:])}
	p.Addr, p.IPv6 = joinAddrs(readAddr(payload[2:], payload), findIPv6(payload[pongPayload:]))
	return p, nil
}

// Size returns the length of the whole message: [PongSize], or 20 more with an IPv6 address.
func (p Pong) Size() int {
	if isIPv6(p.Addr.Addr()) || isIPv6(p.IPv6) {
		return PongSize + ipv6Block
	}
	return PongSize
}

// Append appends the payload to dst.
func (p Pong) Append(dst []byte) []byte {
	dst = appendIP(binary.LittleEndian.AppendUint16(dst, p.Addr.Port()), p.Addr.Addr())
	dst = binary.LittleEndian.AppendUint32(dst, p.Files)
	return appendIPv6(binary.LittleEndian.AppendUint32(dst, p.Kilobytes), p.Addr.Addr(), p.IPv6)
}

func readAddr(ip, port []byte) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte(ip)), binary.LittleEndian.Uint16(port))
}

// appendIP writes a message's IPv4 field.
func appendIP(dst []byte, addr netip.Addr) []byte {
	var ip [4]byte
	if addr = addr.Unmap(); addr.Is4() {
		ip = addr.As4()
	} else if addr.IsValid() {
		ip = NoIPv4().As4()
	}
	return append(dst, ip[:]...)
}
