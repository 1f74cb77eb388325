package node

import (
	"bytes"
	"fmt"
	"io"

	"github.com/filbert-p2p/filbert/node/internal/deflate"
)

// Real traffic shrinks to a third or so. A stream that inflates this far beyond a start is a bomb.
const (
	maxInflation   = 200
	inflationGrace = 1 << 20
	// So is one that takes this much and gives nothing.
	maxBarren = 256 << 10
)

// inflater reads a compressed link.
type inflater struct {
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
		return 0, fmt.Errorf("%w: %d bytes of its stream inflate to nothing", closedProtocol, r.count)
	}
	n, err := r.Reader.Read(buf)
	r.count += n
	return n, err
}

func newInflater(early []byte, socket io.Reader) *inflater {
	i := &inflater{packed: countingReader{Reader: io.MultiReader(bytes.NewReader(early), socket)}, credit: inflationGrace}
	i.stream = deflate.NewReader(&i.packed)
	return i
}

// read also returns how many bytes it took from the socket.
func (i *inflater) read(buf []byte) (n, packed int, err error) {
	n, err = i.stream.Read(buf)
	packed, i.packed.count = i.packed.count, 0
	if i.credit = min(i.credit+packed*maxInflation, inflationGrace) - n; i.credit < 0 {
		return 0, packed, fmt.Errorf("%w: its stream inflates more than %d times", closedProtocol, maxInflation)
	}
	return n, packed, err
}
