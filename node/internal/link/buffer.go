package link

import (
	"sync"

	"github.com/filbert-p2p/filbert/node/internal/link/socket"
	"github.com/filbert-p2p/filbert/node/wire"
)

// An idle link waits with the smallest buffer, and borrows larger ones for a burst. The middle size
// is for the many bursts that are one hit or one routing table.
const smallRead = 504 // which keeps a Read within an allocation of 768 bytes

// MaxEarly is how far a handshake may read beyond its end.
const MaxEarly = smallRead / 2

var borrowedSizes = [...]int{8 << 10, wire.HeaderSize + wire.MaxPayload}

type bufferPools [len(borrowedSizes)]sync.Pool // of *[]byte

// buffer holds what has arrived on a link and is not routed yet.
type buffer struct {
	data     []byte
	pools    *bufferPools
	borrowed *[]byte
	level    int // 0 while it uses small; else 1 + its place in borrowedSizes
	small    [smallRead]byte
}

// fill takes all that the socket has, up to most, and reports whether more may be waiting.
func (b *buffer) fill(from socket.Socket, most int, wait bool) (taken int, more bool, err error) {
	limit := len(b.data) + most
	if wait {
		taken, err = from.Read(b.room(limit))
	} else {
		taken = from.TryRead(b.room(limit))
	}
	b.extend(taken)
	more = len(b.room(limit)) == 0
	// Routing these first would cost every other link a write of its own.
	for len(b.data) == cap(b.data) && b.grow() {
		if n := from.TryRead(b.room(limit)); n > 0 {
			b.extend(n)
			taken, more = taken+n, len(b.room(limit)) == 0
		}
	}
	return taken, more, err
}

// grow reports whether there was a larger size.
func (b *buffer) grow() bool {
	if b.level == len(borrowedSizes) {
		return false
	}
	larger, ok := b.pools[b.level].Get().(*[]byte)
	if !ok {
		larger = new(make([]byte, 0, borrowedSizes[b.level]))
	}
	b.moveTo(*larger)
	b.borrowed, b.level = larger, b.level+1
	return true
}

// shrink gives back what was borrowed, if the small buffer can hold the rest.
func (b *buffer) shrink() {
	if b.level > 0 && len(b.data) < smallRead {
		b.moveTo(b.small[:0])
		b.borrowed, b.level = nil, 0
	}
}

func (b *buffer) moveTo(space []byte) {
	if b.data = append(space, b.data...); b.level > 0 {
		b.pools[b.level-1].Put(b.borrowed)
	}
}

// room returns the free space, up to a total length of limit.
func (b *buffer) room(limit int) []byte { return b.data[len(b.data):min(cap(b.data), limit)] }

func (b *buffer) extend(n int) { b.data = b.data[:len(b.data)+n] }
