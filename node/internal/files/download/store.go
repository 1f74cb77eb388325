package download

import (
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
)

const readSize = 128 << 10

var buffers = sync.Pool{New: func() any { return new([readSize]byte) }}

func (d *Download) receive(s *source, body span.Span, asked time.Time) error {
	buffer, _ := buffers.Get().(*[readSize]byte)
	defer buffers.Put(buffer)
	for offset := body.Start; offset < body.End; {
		n, readErr := s.conn.Read(buffer[:])
		if s.conn.Reusable() {
			s.conn.release()
		}
		if n > 0 {
			if d.options.Received != nil {
				d.options.Received(n)
			}
			var err error
			more, short := false, int64(minClaim)
			d.locked(func() {
				if offset == body.Start {
					s.latency = time.Since(asked)
				}
				err = d.store(s, buffer[:n])
				if more = d.advance(s); !more {
					short += s.slice()
				}
			})
			// A short remainder is read for nothing rather than lose the connection.
			if offset += int64(n); err != nil || !more && body.End-offset > short {
				return err
			}
		}
		if readErr != nil {
			return readErr
		}
	}
	return nil
}

// store writes what is missing of p, the next bytes of the reply from s.
func (d *Download) store(s *source, p []byte) error {
	arrived := span.Span{Start: s.offset, End: s.offset + int64(len(p))}
	bytesOf := func(piece span.Span) []byte { return p[piece.Start-arrived.Start : piece.End-arrived.Start] }
	s.offset, s.heard = arrived.End, time.Now()
	s.speed.add(len(p), s.heard)
	size, have := d.part.State()
	if size != s.size || !d.trusted(s) {
		return nil
	}
	if d.link.SHA1.IsZero() {
		for _, piece := range have.Within(arrived) {
			if !d.part.Holds(bytesOf(piece), piece.Start) {
				return d.fileChanged()
			}
		}
	}
	for _, piece := range have.Gaps(arrived) {
		d.crossCheck(s, bytesOf(piece), piece)
		if err := d.part.Write(bytesOf(piece), piece.Start); err != nil {
			d.abort(diskError(err))
			return err
		}
		s.gave, s.received = s.gave.With(piece), s.received+piece.Len()
		s.reachable, s.conn.compared = !s.pushed && s.Path == "", true
		s.givenUp, d.search.done, d.search.lastByte = false, false, s.heard
	}
	if d.complete() || d.options.Stream != nil && arrived.Start <= have.First().End {
		d.wake()
	}
	return nil
}
