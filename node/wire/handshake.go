package wire

import (
	"bufio"
	"errors"
	"fmt"
	"strings"
)

// The two halves of the 0.4 handshake. The first clients need each exactly so, in a write of its own.
const (
	Greeting04 = "GNUTELLA CONNECT/0.4\n\n"
	Welcome04  = "GNUTELLA OK\n\n"
)

// Opening is what a connection is for, as its first bytes tell.
type Opening uint8

// The openings.
const (
	OpensLink Opening = iota + 1 // a Gnutella handshake of any version
	OpensHTTP                    // GET or HEAD
	OpensGiv                     // the answer to a push
)

// ErrNoise is returned for first bytes that no servent would send.
var ErrNoise = errors.New("not Gnutella, HTTP or GIV")

var openings = []struct {
	prefix  string
	opening Opening
}{{"GNUTELLA CONNECT/", OpensLink}, {"GET ", OpensHTTP}, {"HEAD ", OpensHTTP}, {"GIV ", OpensGiv}}

// PeekOpening looks at no more bytes than it needs to decide, and consumes none.
func PeekOpening(r *bufio.Reader) (Opening, error) {
	for length := 1; ; length++ {
		seen, err := r.Peek(length)
		if err != nil {
			return 0, err
		}
		possible := false
		for _, o := range openings {
			if o.prefix == string(seen) {
				return o.opening, nil
			}
			possible = possible || strings.HasPrefix(o.prefix, string(seen))
		}
		if !possible {
			seen, _ = r.Peek(min(r.Buffered(), 24))
			return 0, fmt.Errorf("%w: it starts %q", ErrNoise, seen)
		}
	}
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
