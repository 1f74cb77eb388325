package download

import (
	"cmp"
	"crypto/sha256"
	"io"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
)

// A block that fails, and came from several sources, does not show which of them lied. So each
// one's share is remembered, and the block is reserved for one source. If it fails again that one
// has lied; if it passes, the shares are compared with it.

const maxDoubts = 16 // of one source

// doubt is one source's share in a block that has failed.
type doubt struct {
	pieces span.Set
	sum    [sha256.Size]byte
}

// umpire is a download as those see it who settle such blocks. The lock is held.
type umpire struct{ *Download }

func (d umpire) doubt(pieces span.Set) doubt {
	sum := sha256.New()
	for _, piece := range pieces {
		if _, err := io.Copy(sum, io.NewSectionReader(d.part, piece.Start, piece.Len())); err != nil {
			d.abort(diskError(err))
		}
	}
	return doubt{pieces, [sha256.Size]byte(sum.Sum(nil))}
}

// open remembers the shares in a block that is about to be dropped.
func (d umpire) open(block span.Span) {
	for _, s := range d.sources {
		if share := s.gave.Within(block); len(share) > 0 && len(s.doubts) < maxDoubts {
			s.doubts = append(s.doubts, d.doubt(share))
		}
	}
	d.reserve(block, d.ownerFor(block))
}

// close returns the sources whose shares differed from a block that has passed.
func (d umpire) close(block span.Span) (wrong []*source) {
	d.reserve(block, nil)
	for _, s := range d.sources {
		s.doubts = slices.DeleteFunc(s.doubts, func(old doubt) bool {
			here := len(old.pieces.Within(block)) > 0
			if here && d.doubt(old.pieces).sum != old.sum && !slices.Contains(wrong, s) {
				wrong = append(wrong, s)
			}
			return here
		})
	}
	return wrong
}

// reserve leaves a block to its owner alone, or with nil to anyone.
func (d umpire) reserve(block span.Span, owner *source) {
	for _, s := range d.sources {
		s.reserved = s.reserved.Without(block)
	}
	if d.proof.reserved = d.proof.reserved.Without(block); owner != nil {
		d.proof.reserved, owner.reserved = d.proof.reserved.With(block), owner.reserved.With(block)
	}
}

// barred returns the bytes that are reserved for others than s.
func (d umpire) barred(s *source) span.Set { return d.proof.reserved.Minus(s.reserved) }

// ownerFor returns the fastest of the fit sources that have least often let a block lapse, or nil.
func (d umpire) ownerFor(block span.Span) *source {
	fit := slices.DeleteFunc(slices.Clone(d.sources), func(s *source) bool { return s.received == 0 || !d.fit(s, block) })
	if len(fit) == 0 {
		return nil
	}
	return slices.MinFunc(fit, func(a, b *source) int {
		return cmp.Or(cmp.Compare(a.lapses, b.lapses), cmp.Compare(b.rate(), a.rate()))
	})
}

// fit reports whether s can be waited for. Each lapse doubles how slow it may be, so that a liar
// cannot keep the block from an honest source by seeming fast.
func (d umpire) fit(s *source, block span.Span) bool {
	stalled := !s.claim.Empty() && time.Since(s.heard) > stall+2*s.latency
	if !d.available(s) || stalled || s.state == Busy || s.heldUp() || s.failures.count > 1 || s.partial && !s.has.Covers(block) {
		return false
	}
	far := s.rate() * float64(int64(crawl)<<min(s.lapses, 32))
	return far == 0 || !slices.ContainsFunc(d.sources, func(other *source) bool { return d.available(other) && other.rate() > far })
}

// review passes on the blocks whose owners cannot be waited for.
func (d umpire) review() {
	for _, s := range d.sources {
		for _, run := range s.reserved {
			n := d.proof.tree.BlockSize()
			for start := run.Start; start < run.End; start += n {
				block := span.Span{Start: start, End: min(start+n, run.End)}
				if len(d.missing().Within(block)) == 0 || d.fit(s, block) {
					continue
				}
				next := d.ownerFor(block)
				if s.lapses++; next != nil {
					checker(d).forget(s.gave.Within(block))
				}
				d.reserve(block, next)
				d.wake()
			}
		}
	}
}
