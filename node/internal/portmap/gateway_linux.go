package portmap

import (
	"encoding/binary"
	"net/netip"
	"os"
	"strconv"
	"strings"
)

// defaultRoute does not ask netlink, which the service may not open.
func defaultRoute() (netip.Addr, error) {
	table, err := os.ReadFile("/proc/net/route")
	return defaultRouteIn(string(table)), err
}

// defaultRouteIn takes the first, since the kernel lists them by their metric.
func defaultRouteIn(table string) netip.Addr {
	const destination, gateway, mask = 1, 2, 7
	for line := range strings.Lines(table) {
		if cells := strings.Fields(line); len(cells) > mask && cells[destination] == "00000000" && cells[mask] == "00000000" {
			number, _ := strconv.ParseUint(cells[gateway], 16, 32)
			return netip.AddrFrom4([4]byte(binary.NativeEndian.AppendUint32(nil, uint32(number))))
		}
	}
	return netip.Addr{}
}
