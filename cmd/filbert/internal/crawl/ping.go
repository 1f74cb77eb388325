package crawl

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// ping sends a ping with TTL 2: the host answers with hops 0, and its neighbours, or it for them, with hops 1.
func (v *visitor) ping() error {
	ping := wire.Header{GUID: wire.NewGUID(), Type: wire.TypePing, TTL: 2}
	if _, err := v.conn.Write(ping.Append(nil, nil)); err != nil {
		return plain(err)
	}
	v.awaitMore()
	for answered := false; ; {
		m, err := v.read()
		if err != nil && !answered && !errors.Is(err, os.ErrDeadlineExceeded) {
			return fmt.Errorf("no answer to a crawler ping: %w", plain(err))
		} else if err != nil {
			v.host.Via = "ping" // silence is how a host without neighbours may answer
			return nil
		}
		if m.Type() != wire.TypePong || m.GUID() != ping.GUID {
			continue
		}
		answered = true
		if pong, err := wire.ParsePong(m.Payload()); err == nil && m.Hops() == 1 && v.note(&v.host.Peers, pong.Addr) {
			v.awaitMore()
		}
	}
}

func (v *visitor) awaitMore() {
	v.conn.SetReadDeadline(time.Now().Add(min(v.config.Quiet, time.Until(v.deadline))))
}

// read returns the next message, which is valid until the next read.
func (v *visitor) read() (wire.Message, error) {
	v.in = bufio.NewReaderSize(v.in, wire.HeaderSize+wire.MaxPayload)
	for want := wire.HeaderSize; ; want = v.in.Buffered() + 1 {
		if _, err := v.in.Peek(want); err != nil {
			return nil, err
		}
		buffered, _ := v.in.Peek(v.in.Buffered())
		if m, err := wire.Next(buffered); m != nil || err != nil {
			_, _ = v.in.Discard(len(m))
			return m, err
		}
	}
}
