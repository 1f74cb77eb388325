package message

import (
	"cmp"
	"encoding/binary"
	"math/bits"
	"net/netip"

	"github.com/filbert-p2p/filbert/node/wire"
)

// K is how many contacts a bucket holds and an answer names, and on how many nodes a value is stored.
const K = 20

// ID names a node or a key. The distance between two is their XOR, read as a number.
type ID [20]byte

// Bits is the length of an ID.
const Bits = 8 * len(ID{})

// Shared returns how many leading bits two ids have in common.
func (id *ID) Shared(other *ID) int {
	for i := range id {
		if differ := id[i] ^ other[i]; differ != 0 {
			return 8*i + bits.LeadingZeros8(differ)
		}
	}
	return Bits
}

// Distance returns the first 64 bits of the distance.
func (id *ID) Distance(other *ID) uint64 {
	return binary.BigEndian.Uint64(id[:]) ^ binary.BigEndian.Uint64(other[:])
}

// Compare is negative if a is nearer to id than b is.
func (id *ID) Compare(a, b *ID) int {
	if order := cmp.Compare(id.Distance(a), id.Distance(b)); order != 0 {
		return order
	}
	if i := a.Shared(b) / 8; i < len(id) {
		return cmp.Compare(id[i]^a[i], id[i]^b[i])
	}
	return 0
}

// Addr is an IPv4 address and port. It holds no pointer, so the collector skips whole tables.
type Addr struct {
	IP   [4]byte
	Port uint16
}

// AddrOf gives 0.0.0.0 for an address that is not IPv4.
func AddrOf(addr netip.AddrPort) Addr {
	if ip := addr.Addr().Unmap(); ip.Is4() {
		return Addr{ip.As4(), addr.Port()}
	}
	return Addr{Port: addr.Port()}
}

// AddrPort returns a in its usual form.
func (a Addr) AddrPort() netip.AddrPort { return netip.AddrPortFrom(netip.AddrFrom4(a.IP), a.Port) }

// Scope is Unusable without a port.
func (a Addr) Scope() wire.Scope {
	if a.Port == 0 {
		return wire.Unusable
	}
	return wire.ScopeOf(netip.AddrFrom4(a.IP))
}

// SameRange reports whether both are in one /24, which one person may well own.
func (a Addr) SameRange(other Addr) bool {
	return (binary.BigEndian.Uint32(a.IP[:])^binary.BigEndian.Uint32(other.IP[:]))>>8 == 0
}

// Code is four letters that name a vendor, or a type of value.
type Code [4]byte

// AnyType asks for values of every type.
func AnyType() Code { return Code{'*', '*', '*', '*'} }

// Contact is a node. One with an IPv6 address is read with 0.0.0.0, which is of no scope.
type Contact struct {
	ID     ID
	Vendor Code
	Addr   Addr
}
