package wire

import (
	"encoding/binary"
	"net/netip"

	"github.com/filbert-p2p/filbert/node/internal/ggep"
)

const (
	pongPayload = 14

	// GGEP DHT holds two bytes of version, and the host's mode.
	ggepDHT   = "DHT"
	dhtActive = 1
	dhtBlock  = 3 + len(ggepDHT) + 3
)

// Pong describes a host. Port 0, or [NoAddr], means that it takes no connections.
type Pong struct {
	Addr      netip.AddrPort `json:"addr"`
	Files     uint32         `json:"files"`
	Kilobytes uint32         `json:"kilobytes"`
	// IPv6 is the host's second address, if Addr is IPv4 and it has both.
	IPv6 netip.Addr `json:"ipv6,omitzero"`
	// InDHT is true if the host says that it is an active node of the DHT.
	InDHT bool `json:"in_dht,omitempty"`
}

// ParsePong reads a pong's payload, and passes over any extensions but those of [Pong].
func ParsePong(payload []byte) (Pong, error) {
	if len(payload) < pongPayload {
		return Pong{}, tooShort(TypePong, payload, pongPayload)
	}
	p := Pong{Files: binary.LittleEndian.Uint32(payload[6:]), Kilobytes: binary.LittleEndian.Uint32(payload[10:])}
	p.Addr, p.IPv6 = joinAddrs(readAddr(payload[2:], payload), findIPv6(payload[pongPayload:]))
	mark, _ := ggep.Find(payload[pongPayload:], ggepDHT)
	p.InDHT = len(mark) >= 3 && mark[2] == dhtActive
	return p, nil
}

// Size returns the length of the whole message: [PongSize], with 20 more for an IPv6 address and 9 for the DHT.
func (p Pong) Size() int {
	switch hasIPv6 := isIPv6(p.Addr.Addr()) || isIPv6(p.IPv6); {
	case hasIPv6 && p.InDHT:
		return PongSize + ipv6Block + dhtBlock - 1 // they share a block
	case hasIPv6:
		return PongSize + ipv6Block
	case p.InDHT:
		return PongSize + dhtBlock
	}
	return PongSize
}

// Append appends the payload to dst.
func (p Pong) Append(dst []byte) []byte {
	dst = appendIP(binary.LittleEndian.AppendUint16(dst, p.Addr.Port()), p.Addr.Addr())
	dst = binary.LittleEndian.AppendUint32(dst, p.Files)
	dst = binary.LittleEndian.AppendUint32(dst, p.Kilobytes)
	if p.InDHT {
		return append(dst, ggep.Insert(appendIPv6(nil, p.Addr.Addr(), p.IPv6), ggepDHT, []byte{0, 0, dhtActive})...)
	}
	return appendIPv6(dst, p.Addr.Addr(), p.IPv6)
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
