package udp

import (
	"bytes"
	"io"
	"sync"

	"github.com/klauspost/compress/zlib"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// The largest hit that is relayed. It bounds a datagram as it arrives, and once inflated.
	maxDatagram = wire.HeaderSize + 16<<10

	// TakesDeflated is added to a vendor message's TTL, to say that its replies may be deflated.
	TakesDeflated = 0x08
	deflated      = 0x80
	// A shorter payload does not shrink.
	worthDeflating = 100
)

// hasMarks is false for the DHT, which keeps a version where others have the TTL.
func hasMarks(t wire.Type) bool { return t.Kind() != wire.KindOther || t == wire.TypeVendor }

func isDeflated(data []byte) bool {
	m := wire.Message(data)
	return len(m) >= wire.HeaderSize && hasMarks(m.Type()) && m.TTL()&deflated != 0
}

// unpack returns a copy of the one message that data is, or nil.
func unpack(data []byte) (m wire.Message, takesDeflated bool) {
	if m, _ = wire.Next(data); m == nil || len(m) != len(data) || len(m) > maxDatagram {
		return nil, false
	}
	h, payload := m.Header(), m.Payload()
	if isDeflated(m) {
		r, err := zlib.NewReader(bytes.NewReader(payload))
		if err == nil {
			payload, err = io.ReadAll(io.LimitReader(r, maxDatagram))
		}
		if h.TTL &^= deflated; err != nil || wire.HeaderSize+len(payload) > maxDatagram {
			return nil, false
		}
	}
	if takesDeflated = h.Type == wire.TypeVendor && h.TTL&TakesDeflated != 0; takesDeflated {
		h.TTL &^= TakesDeflated
	}
	return h.Append(nil, payload), takesDeflated
}

var deflaters = sync.Pool{New: func() any { return zlib.NewWriter(nil) }}

// deflate returns m as it is, unless it shrinks.
func deflate(m wire.Message) wire.Message {
	if len(m.Payload()) < worthDeflating {
		return m
	}
	var packed bytes.Buffer
	w := deflaters.Get().(*zlib.Writer)
	defer deflaters.Put(w)
	w.Reset(&packed)
	if _, err := w.Write(m.Payload()); err != nil || w.Close() != nil || packed.Len() >= len(m.Payload()) {
		return m
	}
	h := m.Header()
	h.TTL |= deflated
	return h.Append(nil, packed.Bytes())
}
