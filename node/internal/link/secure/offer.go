package secure

import (
	"slices"
	"strings"

	"github.com/filbert-p2p/filbert/node/wire"
)

// Token names TLS of any version, in the fields Upgrade and X-Features.
const Token = "TLS/1.0"

// Offered reports whether a head proposes TLS, or picks it.
func Offered(h wire.Head) bool { return h.Lists("Upgrade", Token) }

// Confirmed reports whether a head's sender is ready to switch.
func Confirmed(h wire.Head) bool { return h.Lists("Connection", "Upgrade") }

// Featured reports whether a head's sender announces TLS.
func Featured(h wire.Head) bool { return h.Lists("X-Features", Token) }

// Offer adds what makes a head both Offered and Confirmed. gtk-gnutella wants no other word in Connection.
func Offer(h *wire.Head, protocols ...string) {
	h.Add("Upgrade", strings.Join(slices.Insert(protocols, 0, Token), ", "))
	Confirm(h)
}

// Confirm adds what makes a head Confirmed.
func Confirm(h *wire.Head) { h.Add("Connection", "Upgrade") }
