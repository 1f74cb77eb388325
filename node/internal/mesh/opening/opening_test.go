package opening_test

import (
	"bufio"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/filbert-p2p/filbert/node/internal/mesh/opening"
	"github.com/filbert-p2p/filbert/node/wire"
)

func TestOpenings(t *testing.T) {
	for text, want := range map[string]opening.Purpose{
		wire.Greeting04: opening.Link, "GET /": opening.HTTP, "HEAD /": opening.HTTP, "GIV 1": opening.Giv, "GX": 0, "\x16\x00": 0, "\x16\x03": opening.TLS,
	} {
		r := bufio.NewReader(iotest.OneByteReader(strings.NewReader(text)))
		got, err := opening.Peek(r)
		if rest, _ := io.ReadAll(r); got != want || errors.Is(err, opening.ErrNoise) != (want == 0) || string(rest) != text {
			t.Errorf("%q: got %v, %v, leaving %q", text, got, err, rest)
		}
	}
}
