package wire

import (
	"net/netip"

	"github.com/filbert-p2p/filbert/node/internal/ggep"
)

const (
	vendorSize = 4
	// Each flag has one bit for its value and one that says it is meant. The firewalled flag has
	// its value in the first byte, all others in the second.
	flagFirewalled = 0x01
	flagBusy       = 0x04
	flagGGEP       = 0x20

	ggepBrowsable = "BH"
	ggepToken     = "SO"
)

// Trailer is what a hit says of the servent that made it.
type Trailer struct {
	Vendor     string `json:"vendor"` // four ASCII characters
	Firewalled bool   `json:"firewalled"`
	Busy       bool   `json:"busy"`
	// IPv6 is the servent's IPv6 address, whether or not it has another.
	IPv6 netip.Addr `json:"ipv6,omitzero"`
	// TLS is true if the servent takes TLS at connect.
	TLS bool `json:"tls,omitzero"`
	// Browsable is true if the servent lists its files on request.
	Browsable bool    `json:"browsable,omitzero"`
	Proxies   Proxies `json:"proxies,omitzero"`
	// Token, in a hit that came by UDP, repeats the bytes with which it was claimed.
	Token string `json:"-"`
}

// ParseTrailer reads [Hit.Trailer], and reports whether it is one. It passes over other private data.
func ParseTrailer(b []byte) (Trailer, bool) {
	if len(b) <= vendorSize || int(b[vendorSize]) > len(b)-vendorSize-1 {
		return Trailer{}, false
	}
	for _, c := range b[:vendorSize] {
		if c < ' ' || c > '~' {
			return Trailer{}, false
		}
	}
	t := Trailer{Vendor: string(b[:vendorSize]), IPv6: findIPv6(trailerBlocks(b))}
	_, t.Browsable = ggep.Find(trailerBlocks(b), ggepBrowsable)
	token, _ := ggep.Find(trailerBlocks(b), ggepToken)
	t.Proxies, t.Token = findProxies(trailerBlocks(b)), string(token)
	switch flags := b[vendorSize+1:][:b[vendorSize]]; {
	case len(flags) == 1: // as BearShare first wrote it
		t.Firewalled = flags[0]&flagFirewalled != 0
	case len(flags) > 1:
		t.Firewalled, t.Busy = flags[0]&flags[1]&flagFirewalled != 0, flags[0]&flags[1]&flagBusy != 0
		t.TLS = flags[0]&flags[1]&flagGGEP != 0 && marksTLS(trailerBlocks(b))
	}
	return t, true
}

// trailerBlocks returns the end of a trailer, from its first GGEP block on. That follows the flags,
// or in LimeWire's the one byte after them.
func trailerBlocks(b []byte) []byte {
	if len(b) <= vendorSize {
		return nil
	}
	private := vendorSize + 1 + int(b[vendorSize])
	for at := private; at < min(private+2, len(b)); at++ {
		if b[at] == ggep.Magic {
			return b[at:]
		}
	}
	return nil
}

// Bytes returns the trailer with both flags marked as meant. The vendor is cut or padded to fit.
func (t Trailer) Bytes() []byte {
	first, second := byte(flagBusy), byte(flagFirewalled)
	if t.Firewalled {
		first |= flagFirewalled
	}
	if t.Busy {
		second |= flagBusy
	}
	blocks := markTLS(appendIPv6(nil, t.IPv6), t.TLS)
	if t.Browsable {
		blocks = ggep.Insert(blocks, ggepBrowsable, nil)
	}
	if blocks = insertProxies(blocks, t.Proxies); t.Token != "" {
		blocks = ggep.Insert(blocks, ggepToken, []byte(t.Token))
	}
	if len(blocks) > 0 {
		first, second = first|flagGGEP, second|flagGGEP
	}
	return append(append([]byte(t.Vendor + "    ")[:vendorSize], 2, first, second), blocks...)
}
