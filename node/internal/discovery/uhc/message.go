// Package uhc is the ping and the pong as they go by UDP (message.go), and the asking of UDP host caches (client.go).
package uhc

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/discovery/cachebook"
	"github.com/filbert-p2p/filbert/node/internal/ggep"
	"github.com/filbert-p2p/filbert/node/wire"
)

// The GGEP fields.
const (
	fieldWants  = "SCP"
	fieldVendor = "VC"
	fieldSlots  = "UP"
	fieldUptime = "DU"
	fieldCache  = "UDPHC"
	fieldHosts  = "IPP"
	fieldHosts6 = "IPP6"
	fieldCaches = "PHC"
	fieldNodes  = "DHTIPP"
)

// The bits of SCP.
const (
	isHub     = 0x01
	takesIPv6 = 0x04
	noIPv4    = 0x08
)

const (
	slotsVersion = 0x01
	portSize     = 2
	fixedPong    = wire.PongSize - wire.HeaderSize
	maxFieldHead = 7   // of IPP6
	maxHosts     = 200 // taken from one pong
)

// Vendor is four letters that name a program, and four bits each of its major and minor version.
type Vendor [5]byte

// NewVendor reads a User-Agent such as "Filbert/1.2.3".
func NewVendor(agent string) (v Vendor) {
	name, version, _ := strings.Cut(agent, "/")
	var major, minor uint
	_, _ = fmt.Sscanf(version, "%d.%d", &major, &minor) // a build between releases is 0.0
	copy(v[:4], strings.ToUpper(name))
	v[4] = byte(min(major, 15)<<4 | min(minor, 15))
	return v
}

// Ping says which hosts its sender wants to be told of. The zero value wants none.
type Ping struct {
	IPv4, IPv6 bool
	Hub        bool // its sender is one
}

// ParsePing takes what is damaged for a ping that wants nothing. It inflates nothing, since anyone may send pings.
func ParsePing(payload []byte) Ping {
	value, found := ggep.Find(payload, fieldWants)
	if !found {
		return Ping{}
	}
	var flags [1]byte
	copy(flags[:], value)
	return Ping{IPv4: flags[0]&noIPv4 == 0, IPv6: flags[0]&(takesIPv6|noIPv4) != 0, Hub: flags[0]&isHub != 0}
}

// Wants reports whether a host is of a family that was asked for.
func (p Ping) Wants(host netip.AddrPort) bool {
	return p.IPv4 && host.Addr().Is4() || p.IPv6 && host.Addr().Is6()
}

// Message returns a ping that asks for hosts.
func (p Ping) Message(guid wire.GUID, vendor Vendor) []byte {
	var flags byte
	for bit, set := range map[byte]bool{isHub: p.Hub, takesIPv6: p.IPv6, noIPv4: !p.IPv4} {
		if set {
			flags |= bit
		}
	}
	fields := ggep.Insert(ggep.Insert(nil, fieldVendor, vendor[:]), fieldWants, []byte{flags})
	return wire.Header{GUID: guid, Type: wire.TypePing, TTL: 1}.Append(nil, fields)
}

// Pong is a servent's answer. Of one that arrives, only Hub, Hosts and Caches are read.
type Pong struct {
	Self   wire.Pong
	Vendor Vendor
	Uptime time.Duration
	// Hub is true if it takes links, and then has so many slots free.
	Hub                 bool
	LeafSlots, HubSlots int
	IsCache             bool
	Hosts               []netip.AddrPort
	DHTHosts            []netip.AddrPort
	Caches              []string // addresses of UDP host caches
}

// Message returns the pong with as many of its fields and hosts as fit in limit bytes. Self is there in any case.
func (p Pong) Message(guid wire.GUID, limit int) []byte {
	self := p.Self.Append(nil)
	block, room := self[fixedPong:], limit-wire.PongSize
	add := func(id string, value []byte, there bool) {
		if longer := ggep.Insert(block, id, value); there && len(longer) <= room {
			block = longer
		}
	}
	seconds := uint32(min(max(p.Uptime, time.Second), 24*time.Hour) / time.Second)
	add(fieldSlots, []byte{slotsVersion, byte(min(p.LeafSlots, 255)), byte(min(p.HubSlots, 255))}, p.Hub)
	add(fieldCache, nil, p.IsCache)
	add(fieldVendor, p.Vendor[:], true)
	add(fieldUptime, bytes.TrimRight(binary.LittleEndian.AppendUint32(nil, seconds), "\x00"), true)
	four, six := packHosts(p.Hosts, room-len(block))
	add(fieldHosts, four, len(four) > 0)
	add(fieldHosts6, six, len(six) > 0)
	nodes, _ := packHosts(p.DHTHosts, room-len(block)-len(fieldNodes)+len(fieldHosts6))
	add(fieldNodes, nodes, len(nodes) > 0)
	add(fieldCaches, []byte(strings.ReplaceAll(strings.Join(p.Caches, "\n"), cachebook.UDPScheme, "")), len(p.Caches) > 0)
	return wire.Header{GUID: guid, Type: wire.TypePong, TTL: 1}.Append(nil, append(self[:fixedPong:fixedPong], block...))
}

// packHosts returns the values of IPP and IPP6, which together take no more than room as fields.
func packHosts(hosts []netip.AddrPort, room int) (four, six []byte) {
	for _, host := range hosts {
		packed, ip := &six, host.Addr().AsSlice()
		if host.Addr().Is4() {
			packed = &four
		}
		size := len(ip) + portSize
		if len(*packed) == 0 {
			size += maxFieldHead
		}
		if size <= room {
			*packed, room = binary.LittleEndian.AppendUint16(append(*packed, ip...), host.Port()), room-size
		}
	}
	return four, six
}

// ParsePong reads the hosts and the caches that a pong names. It passes over a field that is damaged.
func ParsePong(payload []byte) (p Pong, err error) {
	if _, err := wire.ParsePong(payload); err != nil {
		return p, err
	}
	for _, field := range wire.ParseExtensions(payload[fixedPong:]) {
		switch field.ID {
		case fieldSlots:
			p.Hub = true
		case fieldHosts:
			p.Hosts = appendPacked(p.Hosts, field.Data, 4)
		case fieldHosts6:
			p.Hosts = appendPacked(p.Hosts, field.Data, 16)
		case fieldCaches:
			p.Caches = appendCaches(p.Caches, string(field.Data))
		}
	}
	return p, nil
}

func appendPacked(hosts []netip.AddrPort, packed []byte, size int) []netip.AddrPort {
	for ; len(packed) > 0 && len(packed)%(size+portSize) == 0 && len(hosts) < maxHosts; packed = packed[size+portSize:] {
		ip, _ := netip.AddrFromSlice(packed[:size])
		hosts = append(hosts, netip.AddrPortFrom(ip.Unmap(), binary.LittleEndian.Uint16(packed[size:])))
	}
	return hosts
}

// appendCaches reads lines of HOST[:PORT], each of which may go on with &KEY=VALUE.
func appendCaches(caches []string, text string) []string {
	for line := range strings.Lines(text) {
		if len(caches) == maxHosts {
			break
		}
		host, _, _ := strings.Cut(strings.TrimSpace(line), "&")
		caches = append(caches, cachebook.UDPScheme+host)
	}
	return caches
}
