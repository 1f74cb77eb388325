package node

import (
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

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
