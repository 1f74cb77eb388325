package mesh

import (
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/filbert-p2p/filbert/node/wire"
)

// CheckListen says what is wrong with an address to listen at.
func CheckListen(addr string) error {
	_, port, err := net.SplitHostPort(addr)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return fmt.Errorf("%q is not [HOST]:PORT with a port up to 65535, such as :6346", addr)
	}
	return nil
}

// ParseAdvertised returns port 0 if none is given, and the zero value for a version of IP that is not.
func ParseAdvertised(text string) (ipv4, ipv6 netip.AddrPort, err error) {
	if text == "" {
		return ipv4, ipv6, nil
	}
	for item := range strings.SplitSeq(text, ",") {
		addr, place := wire.ParseHost(strings.TrimSpace(item), 0), &ipv4
		if addr.Addr().Is6() {
			place = &ipv6
		}
		if !addr.IsValid() || addr.Addr().IsUnspecified() {
			return ipv4, ipv6, fmt.Errorf("%q is not an IP address with an optional port, such as 192.0.2.1:6346 or [2001:db8::1]:6346", item)
		}
		if place.IsValid() {
			return ipv4, ipv6, fmt.Errorf("%q has two addresses in one version of IP; give one IPv4 and one IPv6 address at most", text)
		}
		*place = addr
	}
	return ipv4, ipv6, nil
}
