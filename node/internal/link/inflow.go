package link

import (
	"github.com/filbert-p2p/filbert/node/internal/link/deflate"
	"github.com/filbert-p2p/filbert/node/internal/link/socket"
)

// maxPackedRead inflates to about what the largest buffer holds.
const maxPackedRead = 40 << 10

// inflow stands between the socket and the buffer of a link whose neighbour compresses.
type inflow struct {
	deflate.Inflater
	packed buffer
}

func newInflow(early []byte, pools *bufferPools) *inflow {
	in := new(inflow)
	in.packed.data, in.packed.pools = append(in.packed.small[:0], early...), pools
	return in
}

// fill waits until it can add something to b, and then adds all that has arrived, up to most.
func (in *inflow) fill(b *buffer, from socket.Socket, most int) (taken int, more bool, err error) {
	for held, waiting := len(b.data), true; ; {
		if more, err := in.inflate(b, held+most); more || err != nil {
			return taken, more, err
		}
		in.packed.shrink()
		lacking := len(b.data) == held
		if lacking {
			b.shrink()
		}
		if err != nil || !lacking && !waiting {
			return taken, false, err
		}
		var n int
		n, waiting, err = in.packed.fill(from, min(most, maxPackedRead), lacking)
		taken += n
	}
}

// inflate reports whether it stopped for want of room.
func (in *inflow) inflate(b *buffer, limit int) (full bool, err error) {
	for {
		written, used, err := in.Inflate(b.room(limit), in.packed.data)
		b.extend(written)
		in.packed.data = append(in.packed.data[:0], in.packed.data[used:]...)
		if full = len(b.room(limit)) == 0; err != nil || len(b.data) < cap(b.data) || !b.grow() {
			return full, err
		}
	}
}
