package node

import (
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

func addrOf(addr net.Addr) netip.AddrPort {
	parsed, _ := netip.ParseAddrPort(addr.String())
	return netip.AddrPortFrom(parsed.Addr().Unmap().WithZone(""), parsed.Port())
}

func checkListenAddr(addr string) error {
	_, port, err := net.SplitHostPort(addr)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return fmt.Errorf("%q is not [HOST]:PORT with a port up to 65535, such as :6346", addr)
	}
	return nil
}

// parseAdvertised returns port 0 if none is given, and the zero value for "".
func parseAdvertised(text string) (netip.AddrPort, error) {
	if text == "" {
		return netip.AddrPort{}, nil
	}
	if !strings.Contains(text, ":") {
		text += ":0"
	}
	addr, err := netip.ParseAddrPort(text)
	if err != nil || !addr.Addr().Is4() || addr.Addr().IsUnspecified() {
		return netip.AddrPort{}, fmt.Errorf("%q is not an IPv4 address with an optional port; messages have room for no other", strings.TrimSuffix(text, ":0"))
	}
	return addr, nil
}

func parseRanges(texts []string) ([]netip.Prefix, error) {
	var ranges []netip.Prefix
	for _, text := range texts {
		prefix, err := netip.ParsePrefix(text)
		if addr, addrErr := netip.ParseAddr(text); addrErr == nil {
			prefix, err = addr.Prefix(addr.BitLen())
		}
		if err != nil {
			return nil, fmt.Errorf("%q is not an IP address or a range such as 10.0.0.0/8", text)
		}
		ranges = append(ranges, prefix.Masked())
	}
	return ranges, nil
}

// ownAddr returns our address as seen from a connection whose local end is local.
func (n *Node) ownAddr(local netip.Addr) netip.AddrPort {
	ip, port := local, n.addr.Port()
	if !n.addr.Addr().IsUnspecified() {
		ip = n.addr.Addr()
	}
	if n.advertised.IsValid() {
		ip = n.advertised.Addr()
	}
	if n.advertised.Port() != 0 {
		port = n.advertised.Port()
	}
	return netip.AddrPortFrom(ip, port)
}
