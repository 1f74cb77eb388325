package portmap

import (
	"net/netip"

	"golang.org/x/net/route"
	"golang.org/x/sys/unix"
)

func defaultRoute() (netip.Addr, error) {
	table, err := route.FetchRIB(unix.AF_INET, route.RIBTypeRoute, 0)
	if err != nil {
		return netip.Addr{}, err
	}
	messages, err := route.ParseRIB(route.RIBTypeRoute, table)
	for _, message := range messages {
		// A scoped route serves only sockets that are bound to its interface.
		if r, ok := message.(*route.RouteMessage); ok && r.Flags&unix.RTF_IFSCOPE == 0 && len(r.Addrs) > unix.RTAX_GATEWAY {
			destination, _ := r.Addrs[unix.RTAX_DST].(*route.Inet4Addr)
			gateway, _ := r.Addrs[unix.RTAX_GATEWAY].(*route.Inet4Addr)
			if destination != nil && destination.IP == [4]byte{} && gateway != nil {
				return netip.AddrFrom4(gateway.IP), nil
			}
		}
	}
	return netip.Addr{}, err
}
