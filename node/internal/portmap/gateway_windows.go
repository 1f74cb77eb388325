package portmap

import (
	"math"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/windows"
)

func defaultRoute() (gateway netip.Addr, err error) {
	var table *windows.MibIpForwardTable2
	if err := windows.GetIpForwardTable2(windows.AF_INET, &table); err != nil {
		return gateway, err
	}
	defer windows.FreeMibTable(unsafe.Pointer(table))
	least := uint32(math.MaxUint32)
	for _, row := range table.Rows() {
		device := windows.MibIpInterfaceRow{Family: windows.AF_INET, InterfaceLuid: row.InterfaceLuid}
		if row.DestinationPrefix.PrefixLength != 0 || windows.GetIpInterfaceEntry(&device) != nil || device.Connected == 0 {
			continue
		}
		if metric := row.Metric + device.Metric; metric < least {
			gateway, least = netip.AddrFrom4((*windows.RawSockaddrInet4)(unsafe.Pointer(&row.NextHop)).Addr), metric
		}
	}
	return gateway, nil
}
