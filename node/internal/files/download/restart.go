package download

import (
	"errors"
	"fmt"

	"github.com/filbert-p2p/filbert/node/internal/files/download/partfile"
	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
	"github.com/filbert-p2p/filbert/node/internal/files/tiger"
)

const maxRestarts = 8 // for a file whose content or size keeps changing

var errChanged = errors.New("its file has changed")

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
func (d supervisor) agreeOnSize() error {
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
	forester{d}.use(tiger.Tree{})
	d.resumed = false
	d.wake()
	if err := d.part.Reset(size); err != nil {
		return diskError(err)
	}
	return nil
}
