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
}

// ParsePong reads a pong's payload, and passes over any extensions.
func ParsePong(payload []byte) (Pong, error) {
	if len(payload) < pongPayload {
		return Pong{}, tooShort(TypePong, payload, pongPayload)
	}
	return Pong{
		Addr:      readAddr(payload[2:], payload),
		Files:     binary.LittleEndian.Uint32(payload[6:]),
		Kilobytes: binary.LittleEndian.Uint32(payload[10:]),
	}, nil
}

// Append appends the payload to dst.
func (p Pong) Append(dst []byte) []byte {
	dst = appendIP(binary.LittleEndian.AppendUint16(dst, p.Addr.Port()), p.Addr.Addr())
	dst = binary.LittleEndian.AppendUint32(dst, p.Files)
	return binary.LittleEndian.AppendUint32(dst, p.Kilobytes)
}

func readAddr(ip, port []byte) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte(ip)), binary.LittleEndian.Uint16(port))
}

// appendIP writes 0.0.0.0 for an address that is not IPv4: the messages have room for no other.
func appendIP(dst []byte, addr netip.Addr) []byte {
	var ip [4]byte
	if addr = addr.Unmap(); addr.Is4() {
		ip = addr.As4()
	}
	return append(dst, ip[:]...)
}
