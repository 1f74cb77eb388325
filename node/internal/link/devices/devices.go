// Package devices tells which addresses this machine has in the version of IP that a connection does not use.
package devices

import (
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// Addresses come and go, and reading them takes a system call for each device.
const lifetime = time.Minute

// List is safe for concurrent use. The zero value reads the system's devices, when first asked.
type List struct {
	// Read, if set, stands in for the system.
	Read func() []netip.Addr

	mu     sync.Mutex
	addrs  []netip.Addr
	readAt time.Time
}

// Beside returns our widest address in the other version than local's, or the zero value. Loopback goes only with loopback.
func (l *List) Beside(local netip.Addr) (other netip.Addr) {
	for _, addr := range l.current() {
		if addr.Is6() != local.Is6() && addr.IsLoopback() == local.IsLoopback() && wire.ScopeOf(addr) > wire.ScopeOf(other) {
			other = addr
		}
	}
	return other
}

// Stack returns the versions of IP in which we can dial the hosts that remote may name.
func (l *List) Stack(local, remote netip.Addr) wire.Stack {
	return StackOf(local, l.Beside(local), remote)
}

// StackOf is [List.Stack] for a given other address. A private one in IPv4 reaches public hosts
// through a NAT, which IPv6 does without.
func StackOf(local, other, remote netip.Addr) wire.Stack {
	switch {
	case local.Is6():
		return wire.IPv6Only.With(other)
	case wire.ScopeOf(remote).Admits(netip.AddrPortFrom(other, 1)):
		return wire.IPv4Only.With(other)
	default:
		return wire.IPv4Only
	}
}

func (l *List) current() []netip.Addr {
	l.mu.Lock()
	defer l.mu.Unlock()
	if time.Since(l.readAt) >= lifetime {
		read := l.Read
		if read == nil {
			read = readSystem
		}
		l.addrs, l.readAt = read(), time.Now()
	}
	return l.addrs
}

// readSystem passes over what it cannot read, which leaves a node with the version that each connection has.
func readSystem() (addrs []netip.Addr) {
	all, _ := net.Interfaces()
	for _, device := range all {
		if device.Flags&net.FlagUp == 0 {
			continue
		}
		own, _ := device.Addrs()
		for _, addr := range own {
			if prefix, err := netip.ParsePrefix(addr.String()); err == nil {
				addrs = append(addrs, prefix.Addr().Unmap())
			}
		}
	}
	return addrs
}
