package wire

import "github.com/filbert-p2p/filbert/node/internal/ggep"

// Either field marks the sender of a hit or a push as one that takes TLS at connect. gtk-gnutella reads both.
// We send its own, since the common one would also invite servents whose TLS has no certificates,
// which crypto/tls does not speak.
const ggepTLS, ggepGtkgTLS = "TLS", "GTKG.TLS"

func marksTLS(blocks []byte) bool {
	_, common := ggep.Find(blocks, ggepTLS)
	_, gtkgs := ggep.Find(blocks, ggepGtkgTLS)
	return common || gtkgs
}

func markTLS(blocks []byte, takesTLS bool) []byte {
	if !takesTLS {
		return blocks
	}
	return ggep.Insert(blocks, ggepGtkgTLS, nil)
}
