package wire

import (
	"encoding/binary"
	"encoding/json"
	"net/netip"
	"slices"
	"strings"

	"github.com/filbert-p2p/filbert/node/internal/ggep"
)

// The fields of a hit that list its push proxies, by the length of their addresses. gtk-gnutella 1.2.3
// aborts when it reads PUSH6, so ours go under a name that it passes over.
var proxyFields = [...]struct {
	id     string
	length int
	sent   bool
}{{"PUSH", 4, true}, {"FILB.PUSH6", 16, true}, {"PUSH6", 16, false}}

// Proxies is the hubs that pass a push to a firewalled servent. Unused places come last, and have the zero value.
type Proxies [4]netip.AddrPort

// All returns those in use.
func (p Proxies) All() []netip.AddrPort {
	return slices.DeleteFunc(p[:], func(addr netip.AddrPort) bool { return !addr.IsValid() })
}

// With returns them with more, as far as those are new and usable, and there is room.
func (p Proxies) With(more ...netip.AddrPort) Proxies {
	for _, addr := range more {
		if free := slices.Index(p[:], netip.AddrPort{}); free >= 0 && Loopback.Admits(addr) && !slices.Contains(p[:], addr) {
			p[free] = addr
		}
	}
	return p
}

// Within returns those that the scope admits.
func (p Proxies) Within(s Scope) Proxies {
	return Proxies{}.With(slices.DeleteFunc(p[:], func(addr netip.AddrPort) bool { return !s.Admits(addr) })...)
}

// AddProxies names them in X-Push-Proxy, if there are any.
func (h *Head) AddProxies(p Proxies) {
	var listed []string
	for _, addr := range p.All() {
		listed = append(listed, addr.String())
	}
	if len(listed) > 0 {
		h.Add("X-Push-Proxy", strings.Join(listed, ", "))
	}
}

// Proxies returns the first few that an HTTP head names, under any of the field's names.
func (h Head) Proxies() (p Proxies) {
	for _, item := range slices.Concat(h.List("X-Push-Proxy"), h.List("X-Push-Proxies"), h.List("X-Pushproxies")) {
		addr, _ := netip.ParseAddrPort(item)
		p = p.With(addr)
	}
	return p
}

func findProxies(blocks []byte) (p Proxies) {
	for _, field := range proxyFields {
		value, _ := ggep.Find(blocks, field.id)
		for ; len(value) >= field.length+2; value = value[field.length+2:] {
			addr, _ := netip.AddrFromSlice(value[:field.length])
			p = p.With(netip.AddrPortFrom(addr.Unmap(), binary.LittleEndian.Uint16(value[field.length:])))
		}
	}
	return p
}

func insertProxies(blocks []byte, p Proxies) []byte {
	for _, field := range proxyFields {
		var value []byte
		for _, addr := range p.All() {
			if ip := addr.Addr().AsSlice(); len(ip) == field.length {
				value = binary.LittleEndian.AppendUint16(append(value, ip...), addr.Port())
			}
		}
		if len(value) > 0 && field.sent {
			blocks = ggep.Insert(blocks, field.id, value)
		}
	}
	return blocks
}

// MarshalJSON lists only those in use.
func (p Proxies) MarshalJSON() ([]byte, error) { return json.Marshal(p.All()) }
