package download

import (
	"context"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
)

const readSize = 128 << 10

var buffers = sync.Pool{New: func() any { return new([readSize]byte) }}

func (s worker) receive(ctx context.Context, body span.Span, asked time.Time) error {
	buffer, _ := buffers.Get().(*[readSize]byte)
	defer buffers.Put(buffer)
	for offset := body.Start; offset < body.End; {
		n, readErr := s.conn.Read(buffer[:])
		if s.conn.Reusable() {
			s.conn.release()
		}
		if n > 0 {
			if s.download.options.Received != nil {
				s.download.options.Received(n)
			}
			var err error
			more, short := false, int64(minClaim)
			s.download.locked(func() {
				if offset == body.Start {
					s.latency = time.Since(asked)
				}
				err = s.store(buffer[:n])
			})
			checker{s.download}.checkAll(ctx, span.Span{Start: offset, End: offset + int64(n)})
			fetcher(s).awaitTree(ctx)
			s.download.locked(func() {
				if more = s.advance(); !more && s.download.trusted(s.source) {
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
func (s worker) store(p []byte) error {
	arrived := span.Span{Start: s.offset, End: s.offset + int64(len(p))}
	bytesOf := func(piece span.Span) []byte { return p[piece.Start-arrived.Start : piece.End-arrived.Start] }
	s.offset, s.heard = arrived.End, time.Now()
	s.speed.add(len(p), s.heard)
	size, have := s.download.part.State()
	if size != s.size || !s.download.trusted(s.source) {
		return nil
	}
	if s.download.link.SHA1.IsZero() {
		for _, piece := range have.Within(arrived) {
			if !s.download.part.Holds(bytesOf(piece), piece.Start) {
				return s.download.fileChanged()
			}
		}
	}
	if s.download.proof.firstByte.IsZero() {
		s.download.proof.firstByte = s.heard
	}
	for _, piece := range have.Gaps(arrived).Minus(umpire{s.download}.barred(s.source)) {
		s.crossCheck(bytesOf(piece), piece)
		if err := s.download.part.Write(bytesOf(piece), piece.Start); err != nil {
			s.download.abort(diskError(err))
			return err
		}
		s.gave, s.received = s.gave.With(piece), s.received+piece.Len()
		s.reachable, s.conn.compared = !s.pushed && s.Path == "", true
		s.givenUp, s.download.search.done, s.download.search.lastByte = false, false, s.heard
	}
	if s.download.complete() || s.download.options.Stream != nil && arrived.Start <= have.First().End {
		s.download.wake()
	}
	return nil
}
