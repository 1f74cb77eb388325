package mesh

import (
	"net/netip"
	"testing"
)

func TestForwardedAddressIsAdvertised(t *testing.T) {
	const public, private, lan = "203.0.113.7:7000", "10.0.0.7:7000", "192.168.1.2"
	for _, c := range []struct{ name, forwarded, advertised, seen, local, want string }{
		{"mapped", public, "", "", lan, public},
		{"lost", "", "", "", lan, lan + ":6346"},
		{"before what neighbours say", public, "", "198.51.100.9", lan, public},
		{"not over loopback", public, "", "", "127.0.0.1", "127.0.0.1:6346"},
		{"not over IPv6", public, "", "", "2001:db8::1", "[2001:db8::1]:6346"},
		{"not over private IPv6", public, "", "198.51.100.9", "fd00::1", "[fd00::1]:6346"},
		{"the operator's address", public, "198.51.100.1:0", "", lan, "198.51.100.1:7000"},
		{"the operator's port", public, "198.51.100.1:80", "", lan, "198.51.100.1:80"},
		{"a second NAT", private, "", "", lan, lan + ":6346"},
		{"a second NAT, seen from beyond", private, "", "198.51.100.9", lan, "198.51.100.9:7000"},
	} {
		m := &Mesh{addr: netip.MustParseAddrPort("[::]:6346")}
		m.config.Advertised, _ = netip.ParseAddrPort(c.advertised)
		if seen, err := netip.ParseAddr(c.seen); err == nil {
			m.seenAs.agreed.Store(&seen)
		}
		forwarded, _ := netip.ParseAddrPort(c.forwarded)
		m.SetForwarded(forwarded)
		if got := m.OwnAddr(netip.MustParseAddr(c.local)); got.String() != c.want {
			t.Errorf("%s: got %v, want %s", c.name, got, c.want)
		}
	}
}
