package download

import (
	"errors"
	"fmt"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/download/partfile"
	"github.com/filbert-p2p/filbert/node/internal/download/span"
)

const maxRestarts = 8 // for a file whose content or size keeps changing

var errChanged = errors.New("its file has changed")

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
		s.givenUp, d.search.done = false, false
	}
	if d.complete() || d.options.Stream != nil && arrived.Start <= have.First().End {
		d.wake()
	}
	return nil
}

// fileChanged starts over, since the only source no longer has what it sent before.
func (d *Download) fileChanged() error {
	if err := d.restart(d.statedSize(), errChanged); err != nil {
		d.abort(err)
	}
	return errChanged
}

// agreeOnSize starts over if the sources that are left favour another size than the one being
// fetched. Those that have not answered yet count for the present one. A tie goes to the smaller
// size, which is the cheaper to disprove, unless that would cost what an earlier run has fetched.
func (d *Download) agreeOnSize() error {
	present := d.size()
	if present == partfile.UnknownSize {
		return nil
	}
	votes := make(map[int64]int)
	for _, s := range d.sources {
		switch {
		case s.givenUp:
		case s.size == partfile.UnknownSize:
			votes[present]++
		default:
			votes[s.size]++
		}
	}
	best := present
	for size, n := range votes {
		if n > votes[best] || n == votes[best] && size < best && (best != present || !d.resumed) {
			best = size
		}
	}
	if best == present {
		return nil
	}
	return d.restart(best, fmt.Errorf("the size is now given as %d bytes, not %d", best, present))
}

func (d *Download) restart(size int64, cause error) error {
	if d.restarts++; d.restarts > maxRestarts {
		return fmt.Errorf("started over %d times: %w", maxRestarts, cause)
	}
	return d.reset(size, cause)
}

// reset drops every byte, and all that was concluded from them.
func (d *Download) reset(size int64, cause error) error {
	if d.streamed > 0 {
		return fmt.Errorf("cannot start over, as %d bytes have been streamed: %w", d.streamed, cause)
	}
	d.options.Log.Warn().Err(cause).Msg("starting over")
	for _, s := range d.witnesses() {
		s.claim, s.testimony = span.Span{}, testimony{lied: s.lied}
	}
	d.resumed = false
	d.wake()
	if err := d.part.Reset(size); err != nil {
		return diskError(err)
	}
	return nil
}
