package wire

import (
	"fmt"
	"strings"
)

// The two halves of the 0.4 handshake. The first clients need each exactly so, in a write of its own.
const (
	Greeting04 = "GNUTELLA CONNECT/0.4\n\n"
	Welcome04  = "GNUTELLA OK\n\n"
)

// Dialect is what a neighbour can read, as decided by its handshake. The zero value is V04.
type Dialect uint8

// The dialects.
const (
	V04 Dialect = iota
	V06
)

// String returns the version as a handshake writes it.
func (d Dialect) String() string {
	if d == V04 {
		return "0.4"
	}
	return "0.6"
}

// Greeting returns the dialect that a dialler's first line asks for. Any later version is
// answered as 0.6, which is how versions are agreed.
func (h Head) Greeting() (Dialect, error) {
	var major, minor int
	_, err := fmt.Sscanf(h.Line, "GNUTELLA CONNECT/%d.%d", &major, &minor)
	switch {
	case err == nil && (major > 0 || minor >= 6):
		return V06, nil
	case err == nil && minor >= 4:
		return V04, nil
	default:
		return 0, fmt.Errorf("%.40q is no greeting of 0.4 or later", h.Line)
	}
}

// IsWelcome04 reports whether h accepts a connection in the manner of 0.4.
func (h Head) IsWelcome04() bool { return h.Line == strings.TrimSpace(Welcome04) }
