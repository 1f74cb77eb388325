package secure

import (
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	hostsKept = 4096
	// How long a host is spoken to in the clear once TLS has failed with it.
	failureMemory = 10 * time.Minute
)

// hosts has two lists, so that hearsay cannot push a failure out.
type hosts struct {
	mu     sync.Mutex
	takers *simplelru.LRU[netip.AddrPort, struct{}]
	failed *simplelru.LRU[netip.AddrPort, time.Time]
}

// hostOf names the other end. A caller can choose its port, and its place in an IPv6 /64, so those are left out.
func hostOf(conn net.Conn, dialled bool) netip.AddrPort {
	remote, _ := netip.ParseAddrPort(conn.RemoteAddr().String())
	addr := remote.Addr().Unmap().WithZone("")
	if dialled {
		return netip.AddrPortFrom(addr, remote.Port())
	}
	network, _ := addr.Prefix(min(addr.BitLen(), 64))
	return netip.AddrPortFrom(network.Addr(), 0)
}

func (h *hosts) lock() (unlock func()) {
	if h.mu.Lock(); h.takers == nil {
		h.takers, _ = simplelru.NewLRU[netip.AddrPort, struct{}](hostsKept, nil)
		h.failed, _ = simplelru.NewLRU[netip.AddrPort, time.Time](hostsKept, nil)
	}
	return h.mu.Unlock
}

func (h *hosts) noteFailure(host netip.AddrPort) {
	defer h.lock()()
	h.takers.Remove(host)
	h.failed.Add(host, time.Now())
}

func (h *hosts) look(host netip.AddrPort) (takes, failed bool) {
	defer h.lock()()
	at, ever := h.failed.Peek(host)
	return h.takers.Contains(host), ever && time.Since(at) < failureMemory
}

// Announced notes that the servent that listens at host is said to take TLS.
func (e *Endpoint) Announced(host netip.AddrPort) {
	if e != nil && host.IsValid() {
		defer e.hosts.lock()()
		e.hosts.takers.Add(host, struct{}{})
	}
}

// Expects reports whether to Connect on a connection that we have just dialled.
func (e *Endpoint) Expects(conn net.Conn) bool {
	if e == nil {
		return false
	}
	takes, failed := e.hosts.look(hostOf(conn, true))
	return takes && !failed
}

// MayUpgrade reports whether to offer TLS on a connection, or to agree to it.
func (e *Endpoint) MayUpgrade(conn net.Conn, dialled bool) bool {
	if e == nil || Covers(conn) || !dialled && e.isBusy() {
		return false
	}
	_, failed := e.hosts.look(hostOf(conn, dialled))
	return !failed
}
