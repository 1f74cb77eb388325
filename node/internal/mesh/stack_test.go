package mesh

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/node/wire"
)

func TestAddressesComeFromTheDevices(t *testing.T) {
	const (
		home        = "127.0.0.1 ::1 fe80::1 fd00::1 192.168.0.1 2001:db8::1"
		all         = "[::]:7"
		ipv4, ipv6  = "203.0.113.9", "2001:db8:9::9"
		lan, public = "192.168.0.1", "2001:db8::1"
	)
	for _, c := range []struct {
		name, devices, listen, local, remote string
		stack                                wire.Stack
		want                                 string
	}{
		{"by IPv4", home, all, lan, ipv4, wire.DualStack, "192.168.0.1:7 2001:db8::1"},
		{"by IPv6, from behind a NAT", home, all, public, ipv6, wire.DualStack, "[2001:db8::1]:7"},
		{"by IPv6, on the LAN", home, all, "fd00::1", "fd00::2", wire.DualStack, "192.168.0.1:7 fd00::1"},
		{"on loopback", home, all, "::1", "::1", wire.DualStack, "127.0.0.1:7 ::1"},
		{"IPv6 that ends at the router", "::1 fd00::1 192.168.0.1", all, lan, ipv4, wire.IPv4Only, "192.168.0.1:7"},
		{"IPv4 only on loopback", "127.0.0.1 2001:db8::1", all, public, ipv6, wire.IPv6Only, "[2001:db8::1]:7"},
		{"listening on one IPv4 address", home, lan + ":7", lan, ipv4, wire.IPv4Only, "192.168.0.1:7"},
		{"listening on one IPv6 address", home, "[2001:db8::1]:7", lan, ipv4, wire.DualStack, "[2001:db8::1]:7"},
		{"a socket for IPv4 alone", home, "0.0.0.0:7", public, ipv6, wire.DualStack, "192.168.0.1:7"},
	} {
		m := &Mesh{addr: netip.MustParseAddrPort(c.listen)}
		m.devices.Read = func() (addrs []netip.Addr) {
			for text := range strings.FieldsSeq(c.devices) {
				addrs = append(addrs, netip.MustParseAddr(text))
			}
			return addrs
		}
		local, remote := netip.MustParseAddr(c.local), netip.MustParseAddr(c.remote)
		addr, second := m.NamedAddrs(local, wire.ScopeOf(remote), wire.DualStack)
		got := addr.String()
		if second.IsValid() {
			got = fmt.Sprint(addr, " ", second)
		}
		if stack := m.StackOn(local, remote); got != c.want || stack != c.stack {
			t.Errorf("%s: names %s and announces %v, want %s and %v", c.name, got, stack, c.want, c.stack)
		}
	}
}
