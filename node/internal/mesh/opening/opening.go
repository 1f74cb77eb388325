// Package opening tells what a connection is for, by its first bytes.
package opening

import (
	"bufio"
	"errors"
	"fmt"
	"strings"
)

// Purpose is what the other end dialled us for.
type Purpose uint8

// The purposes.
const (
	Link        Purpose = iota + 1 // a Gnutella handshake of any version
	HTTP                           // GET or HEAD
	Giv                            // the answer to a push
	TLS                            // a handshake, after which one of the others follows
	ConnectBack                    // a neighbour shows that it can reach us
)

// ErrNoise is returned for first bytes that no servent would send.
var ErrNoise = errors.New("not Gnutella, HTTP or GIV")

var openings = []struct {
	prefix  string
	purpose Purpose
}{
	{"GNUTELLA CONNECT/", Link}, {"GET ", HTTP}, {"HEAD ", HTTP}, {"GIV ", Giv}, {"\x16\x03", TLS},
	{"\n\n", ConnectBack}, {"CONNECT BACK", ConnectBack},
}

// Peek looks at no more bytes than it needs to decide, and consumes none.
func Peek(r *bufio.Reader) (Purpose, error) {
	for length := 1; ; length++ {
		seen, err := r.Peek(length)
		if err != nil {
			return 0, err
		}
		possible := false
		for _, o := range openings {
			if o.prefix == string(seen) {
				return o.purpose, nil
			}
			possible = possible || strings.HasPrefix(o.prefix, string(seen))
		}
		if !possible {
			seen, _ = r.Peek(min(r.Buffered(), 24))
			return 0, fmt.Errorf("%w: it starts %q", ErrNoise, seen)
		}
	}
}
