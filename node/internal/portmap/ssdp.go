package portmap

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"time"
)

const (
	maxDatagram     = 2048
	maxDescriptions = 4 // fetched in one search
)

// search calls for UPnP routers, and offers each description that the gateway names to accept, until that
// succeeds. The library's search will not do: it lists the interfaces by netlink, which the service
// may not open, and it does not say who answered.
func (r request) search(ctx context.Context, accept func(*url.URL) error) error {
	conn, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(r.inside.Addr(), 0)))
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	outcome, tried, datagram := errSilent, map[string]bool{}, make([]byte, maxDatagram)
	for try := 0; try < tries && len(tried) == 0; try++ {
		r.call(conn)
		for deadline := time.Now().Add(r.patience); len(tried) < maxDescriptions; {
			_ = conn.SetReadDeadline(deadline) // a failure shows in the read
			size, from, err := conn.ReadFromUDPAddrPort(datagram)
			if err != nil {
				break
			}
			location := locationIn(datagram[:size])
			if location == nil || tried[location.String()] {
				continue
			}
			if sender := from.Addr().Unmap(); sender != r.Gateway {
				if len(tried) == 0 {
					outcome = fmt.Errorf("%w; %v answers, but is not our default gateway", errSilent, sender)
				}
				continue
			}
			tried[location.String()] = true
			began := time.Now()
			if outcome = accept(location); outcome == nil {
				return nil
			}
			deadline = deadline.Add(time.Since(began)) // other answers may be waiting
		}
	}
	return outcome
}

func (r request) call(conn *net.UDPConn) {
	for _, to := range r.Search {
		for _, version := range []int{2, 1} {
			if to.IsValid() {
				// One of the two ways may have no route. If both fail, the silence tells.
				_, _ = conn.WriteToUDPAddrPort(fmt.Appendf(nil, "M-SEARCH * HTTP/1.1\r\nHOST: %v\r\nMAN: \"ssdp:discover\"\r\nMX: 1\r\n"+
					"ST: urn:schemas-upnp-org:device:InternetGatewayDevice:%d\r\n\r\n", to, version), to)
			}
		}
	}
}

// locationIn returns where an answer says that its sender is described, or nil.
func locationIn(datagram []byte) *url.URL {
	// Some routers leave out the empty line at the end.
	answer, err := http.ReadResponse(bufio.NewReader(bytes.NewReader(append(bytes.Clone(datagram), "\r\n\r\n"...))), nil)
	if err != nil {
		return nil
	}
	defer answer.Body.Close()
	if location, err := answer.Location(); err == nil && answer.StatusCode == http.StatusOK {
		return location
	}
	return nil
}
