package deflate

import (
	"io"
	"slices"
)

// send returns the stream's bytes for one write.
func (w *Writer) send(buffers [][]byte, pieces ...*Piece) []byte {
	var offers Offers
	for _, p := range pieces {
		offers.Add(p)
	}
	w.Begin(buffers, &offers, false)
	defer w.End()
	return slices.Concat(w.Pack()...)
}

// reader drives an Inflater as a link does: it asks its source only when there is nothing to hand over.
type reader struct {
	Inflater
	source    io.Reader
	unused    []byte
	sourceErr error
}

func newReader(source io.Reader) io.Reader { return &reader{source: source} }

func (r *reader) Read(p []byte) (int, error) {
	for {
		n, used, err := r.Inflate(p, r.unused)
		if r.unused = r.unused[used:]; n > 0 || err != nil {
			return n, err
		}
		if r.sourceErr != nil {
			return 0, r.sourceErr
		}
		r.unused = slices.Grow(r.unused, 4<<10)
		n, r.sourceErr = r.source.Read(r.unused[len(r.unused):cap(r.unused)])
		r.unused = r.unused[:len(r.unused)+n]
	}
}
