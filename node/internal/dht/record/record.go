// Package record is what servents publish in the DHT: who has a file, and through which push
// proxies a firewalled servent is reached. Each value is one GGEP block.
package record

import (
	"bytes"
	"crypto/sha1"
	"encoding/binary"
	"math"
	"net/netip"

	"github.com/filbert-p2p/filbert/node/internal/ggep"
	"github.com/filbert-p2p/filbert/node/mojito"
	"github.com/filbert-p2p/filbert/node/wire"
)

// The types of value.
const (
	TypeSource  = "ALOC"
	TypeProxies = "PROX"
	// typeProxy is published by a hub, for a leaf that knows no DHT.
	typeProxy = "NOPE"
	TypeAny   = "****"
)

// The GGEP fields.
const (
	fieldServent    = "client-id"
	fieldLeaf       = "guid"
	fieldFirewalled = "firewalled"
	fieldPort       = "port"
	fieldSize       = "length"
	fieldRoot       = "ttroot"
	fieldProxies    = "proxies"
)

// Code returns a type as the DHT takes it.
func Code(kind string) [4]byte { return [4]byte([]byte(kind)) }

// Source is a servent that has a file. It is published under the file's SHA-1.
type Source struct {
	// Addr is where it listens. Only the port is published; the rest is that of the value's creator.
	Addr       netip.AddrPort
	Servent    wire.GUID
	Firewalled bool
	Size       int64      // 0 if not stated
	Root       wire.Tiger // not read, since the source itself can be asked
}

// Value returns version 0.1 of the record.
func (s Source) Value() mojito.Value {
	var data []byte
	if s.Root != (wire.Tiger{}) {
		data = ggep.Insert(data, fieldRoot, s.Root[:])
	}
	firewalled := []byte{0}
	if s.Firewalled {
		firewalled[0] = 1
	}
	data = ggep.Insert(data, fieldPort, binary.BigEndian.AppendUint16(nil, s.Addr.Port()))
	data = ggep.Insert(data, fieldSize, bytes.TrimRight(binary.LittleEndian.AppendUint64(nil, uint64(s.Size)), "\x00"))
	data = ggep.Insert(ggep.Insert(data, fieldFirewalled, firewalled), fieldServent, s.Servent[:])
	return mojito.Value{Type: Code(TypeSource), Version: 1, Data: data}
}

// ParseSource reports false for a value that gives no way to reach a source.
func ParseSource(v mojito.Value) (s Source, ok bool) {
	if _, err := ggep.Walk(v.Data, func(ggep.Field) {}); err != nil || v.Type != Code(TypeSource) {
		return s, false
	}
	s.Addr, s.Servent = creator(v), guid(v, fieldServent)
	firewalled, _ := ggep.Find(v.Data, fieldFirewalled)
	s.Firewalled = len(firewalled) == 1 && firewalled[0] != 0
	var size [8]byte
	if field, _ := ggep.Find(v.Data, fieldSize); len(field) <= len(size) {
		copy(size[:], field)
		s.Size = int64(min(binary.LittleEndian.Uint64(size[:]), math.MaxInt64))
	}
	return s, !s.Firewalled || s.Servent != wire.GUID{}
}

// ProxiesKey returns the key under which a servent's push proxies are published.
func ProxiesKey(servent wire.GUID) wire.SHA1 { return sha1.Sum(servent[:]) }

// Proxies returns the record of a servent's push proxies.
func Proxies(servent wire.GUID, port uint16, proxies wire.Proxies) mojito.Value {
	var packed []byte
	for _, proxy := range proxies.All() {
		host := binary.BigEndian.AppendUint16(proxy.Addr().AsSlice(), proxy.Port())
		packed = append(append(packed, byte(len(host))), host...)
	}
	data := ggep.Insert(ggep.Insert(nil, fieldProxies, packed), fieldPort, binary.BigEndian.AppendUint16(nil, port))
	// LimeWire wants these two, which here say that there is no transfer between two firewalls.
	data = ggep.Insert(ggep.Insert(data, "fwt-version", []byte{0}), "features", []byte{0})
	return mojito.Value{Type: Code(TypeProxies), Data: ggep.Insert(data, fieldServent, servent[:])}
}

// ParseProxies returns the push proxies that a value names for a servent, within its creator's scope.
func ParseProxies(v mojito.Value, servent wire.GUID) (proxies wire.Proxies) {
	if v.Type == Code(typeProxy) && guid(v, fieldLeaf) == servent {
		return proxies.With(creator(v))
	}
	if v.Type != Code(TypeProxies) || guid(v, fieldServent) != servent {
		return proxies
	}
	packed, _ := ggep.Find(v.Data, fieldProxies)
	for len(packed) > 0 && 2 < packed[0] && int(packed[0]) < len(packed) {
		host := packed[1:][:packed[0]]
		ip, _ := netip.AddrFromSlice(host[:len(host)-2])
		if proxy := netip.AddrPortFrom(ip.Unmap(), binary.BigEndian.Uint16(host[len(host)-2:])); wire.ScopeOf(v.Creator.Addr()).Admits(proxy) {
			proxies = proxies.With(proxy)
		}
		packed = packed[1+len(host):]
	}
	return proxies
}

// creator prefers the port that the value states, since a NAT may have changed the other.
func creator(v mojito.Value) netip.AddrPort {
	if port, _ := ggep.Find(v.Data, fieldPort); len(port) == 2 && binary.BigEndian.Uint16(port) != 0 {
		return netip.AddrPortFrom(v.Creator.Addr(), binary.BigEndian.Uint16(port))
	}
	return v.Creator
}

func guid(v mojito.Value, field string) wire.GUID {
	if value, _ := ggep.Find(v.Data, field); len(value) == len(wire.GUID{}) {
		return wire.GUID(value)
	}
	return wire.GUID{}
}
