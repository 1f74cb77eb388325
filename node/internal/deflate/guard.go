package deflate

import (
	"bytes"
	"errors"
	"fmt"
	"io"
)

// Real traffic shrinks to a third or so. A stream that inflates this far beyond a start is a bomb.
const (
	maxInflation   = 200
	inflationGrace = 1 << 20
	// So is one that takes this much and gives nothing.
	maxBarren = 256 << 10
)

// ErrBomb is returned for a stream that costs far more to read than real traffic does.
var ErrBomb = errors.New("deflate bomb")

// Guard inflates a neighbour's stream, and refuses a bomb.
type Guard struct {
	stream io.Reader
	packed countingReader
	credit int // bytes that may still be inflated
}

type countingReader struct {
	io.Reader
	count int
}

func (r *countingReader) Read(buf []byte) (int, error) {
	if r.count > maxBarren {
		return 0, fmt.Errorf("%w: %d bytes of its stream inflate to nothing", ErrBomb, r.count)
	}
	n, err := r.Reader.Read(buf)
	r.count += n
	return n, err
}

// NewGuard reads early, and then socket.
func NewGuard(early []byte, socket io.Reader) *Guard {
	g := &Guard{packed: countingReader{Reader: io.MultiReader(bytes.NewReader(early), socket)}, credit: inflationGrace}
	g.stream = NewReader(&g.packed)
	return g
}

// Inflate is a Read that also returns how many bytes it took from the socket.
func (g *Guard) Inflate(buf []byte) (n, packed int, err error) {
	n, err = g.stream.Read(buf)
	packed, g.packed.count = g.packed.count, 0
	if g.credit = min(g.credit+packed*maxInflation, inflationGrace) - n; g.credit < 0 {
		return 0, packed, fmt.Errorf("%w: its stream inflates more than %d times", ErrBomb, maxInflation)
	}
	return n, packed, err
}
