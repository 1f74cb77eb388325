package oob

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/filbert-p2p/filbert/node/internal/ggep"
	"github.com/filbert-p2p/filbert/node/wire"
)

// A query that asks for hits by UDP has a flag, and an address and a port within its GUID.
const (
	portAt = 13

	// In a query it is empty, and asks for version 3, in which the claim has a token and the hits repeat it.
	ggepToken = "SO"
	// A leaf's query that is not to be proxied.
	ggepNoProxy = "NP"
	// The address of an asker that has no IPv4.
	ggepIPv6 = "6"
	// It invites gtk-gnutella's own framing of datagrams, which we do not read.
	flagFramed wire.QueryFlags = 0x0100

	// gtk-gnutella drops a larger query.
	maxQuery = 256
)

// wish is what a query says of its hits.
type wish struct {
	to               netip.AddrPort // the zero value if they are to follow its route
	token, noProxied bool
}

func wishOf(m wire.Message) (w wish) {
	query, _ := wire.ParseQuery(m.Payload())
	if query.Flags&wire.QueryHasFlags == 0 {
		return w
	}
	guid := m.GUID()
	addr, asked := netip.AddrFrom4([4]byte(guid[:])), query.Flags&wire.QueryOutOfBand != 0
	for _, field := range wire.ParseExtensions(query.Extensions) {
		w.token, w.noProxied = w.token || field.ID == ggepToken, w.noProxied || field.ID == ggepNoProxy
		if field.ID == ggepIPv6 && len(field.Data) == 16 && addr == wire.NoIPv4() {
			addr, asked = netip.AddrFrom16([16]byte(field.Data)).Unmap(), true
		}
	}
	if asked {
		w.to = netip.AddrPortFrom(addr, binary.LittleEndian.Uint16(guid[portAt:]))
	}
	return w
}

// guidFor returns a new GUID that names an IPv4 address.
func guidFor(addr netip.AddrPort) wire.GUID {
	guid := wire.NewGUID()
	*(*[4]byte)(guid[:]) = addr.Addr().As4()
	binary.LittleEndian.PutUint16(guid[portAt:], addr.Port())
	return guid
}

// asking returns the query with the flag, and with the mark of version 3 if there is room and a sure place for it.
func asking(q wire.Query) wire.Query {
	q.Flags = q.Flags&^flagFramed | wire.QueryHasFlags | wire.QueryOutOfBand
	hasToken := slices.ContainsFunc(wire.ParseExtensions(q.Extensions), func(field wire.Extension) bool { return field.ID == ggepToken })
	if hasXML := bytes.ContainsAny(q.Extensions, "<{"); hasToken || hasXML {
		return q
	}
	marked := q
	if marked.Extensions = ggep.InsertAfterURNs(q.Extensions, ggepToken, nil); wire.HeaderSize+len(marked.Append(nil)) > maxQuery {
		return q
	}
	return marked
}
