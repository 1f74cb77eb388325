package portmap

import (
	"errors"
	"net"
	"net/netip"

	"github.com/filbert-p2p/filbert/node/wire"
)

const ssdpPort = 1900

// Network is where the router is.
type Network struct {
	Gateway netip.Addr
	// Local is our address towards the gateway.
	Local netip.Addr
	// Search is where to call for UPnP routers. A zero value is passed over.
	Search [2]netip.AddrPort
}

// DefaultGateway sends nothing.
func DefaultGateway() (Network, error) {
	router, err := defaultRoute()
	if err != nil {
		return Network{}, err
	}
	if !router.IsValid() || router.IsUnspecified() {
		return Network{}, errors.New("there is no default route, or it names no router, as on a VPN")
	}
	direct := netip.AddrPortFrom(router, ssdpPort)
	conn, err := net.DialUDP("udp4", nil, net.UDPAddrFromAddrPort(direct))
	if err != nil {
		return Network{}, err
	}
	defer conn.Close()
	// Old routers hear only the group, and some wireless networks lose what is sent to it.
	return Network{router, conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap(), [2]netip.AddrPort{ssdpGroup(), direct}}, nil
}

func ssdpGroup() netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{239, 255, 255, 250}), ssdpPort)
}

func isPublic(addr netip.Addr) bool { return wire.ScopeOf(addr) == wire.Public }

// canBeOutside reports whether a router that is online can have this address.
func canBeOutside(addr netip.Addr) bool { return addr.Is4() && wire.ScopeOf(addr) >= wire.Private }
