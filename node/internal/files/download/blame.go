package download

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Without a tree, nothing says which bytes are wrong. So each time the SHA-1 fails, one more
// source is set aside and its bytes are fetched from the rest. That ends with the right file, or
// with a wrong one that came from a single source, which is thereby proved a liar.

const (
	// A suspect is let back only so often, so that the search ends: when its accuser is suspected in
	// turn, and when those that are left crawl.
	disputePardons = 3
	crawlPardons   = 32

	crawl = 16 // a source so many times slower than the best is not worth waiting for
)

var errWrongBytes = errors.New("sent data that does not match the SHA-1")

// testimony is what a source has sent, and how far it is believed.
type testimony struct {
	gave         span.Set  // stored, and from this source
	doubted      span.Set  // from this source, and to be written over
	contradicted []*source // suspects whose bytes it replaced with different ones
	suspected    bool      // set aside
	doubts       []doubt   // its shares in blocks that have failed
	reserved     span.Set  // such blocks, which only it may send
	lapses       int       // of those, how many it was too slow for
	dissents     bool      // set aside for contradicting a tree that is only a claim
	pardons      int
	lied         bool
}

// verify reports whether the complete file has its hash. If not, it makes bytes missing again.
func (d supervisor) verify(ctx context.Context) (bool, error) {
	d.mu.Lock()
	want, tree, linked, proven := d.hash, d.proof.tree, d.proof.root, checker(d).proven()
	d.mu.Unlock()
	if want.IsZero() {
		return true, nil
	}
	got, err := d.part.Sum(ctx)
	var root wire.Tiger
	if err == nil && (got != want && proven || got == want && !proven && !linked.IsZero()) {
		root, err = d.part.Root(ctx, span.Span{End: d.size()})
	}
	if err != nil {
		return false, err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case got != want && proven && root != tree.Root():
		return false, checker(d).recheck()
	case got != want:
		if explained, err := checker(d).explain(); explained || err != nil {
			return false, err
		}
		return false, d.blame()
	case proven:
		checker(d).convictDissenters()
	case root != linked:
		d.options.Log.Warn().Stringer("root", root).Msg("the file has the link's SHA-1, but another Tiger root than the link")
	}
	// Whoever is contradicted by bytes that have proved right was wrong.
	for _, s := range d.sources {
		for _, other := range s.contradicted {
			if other.suspected && other != &d.earlier && !other.lied {
				d.convict(other, errWrongBytes)
			}
		}
	}
	return true, nil
}

func (d supervisor) blame() error {
	givers := slices.DeleteFunc(d.witnesses(), func(s *source) bool { return len(s.gave) == 0 })
	if len(givers) <= 1 {
		for _, s := range d.sources {
			if len(s.gave) > 0 || s.size == 0 && d.size() == 0 {
				d.convict(s, errWrongBytes)
			}
		}
		if d.streamed > 0 {
			return errStreamedWrong
		}
		return d.reset(d.statedSize(), errors.New("the file does not match its SHA-1"))
	}
	// Someone must be left to fetch from, and if possible someone who will not take all day.
	for _, needed := range []func(*source) bool{d.dependable, d.available} {
		if n := d.count(needed); n > 0 {
			givers = slices.DeleteFunc(givers, func(s *source) bool { return n == 1 && s != &d.earlier && needed(s) })
			break
		}
	}
	// First one that is caught in a dispute, then one whose tree was given up, then one that is in
	// trouble anyway, then the cheapest.
	discredit := func(s *source) int { return min(slices.Index(d.proof.rejected, s.offer.Root), 0) }
	suspect := slices.MinFunc(givers, func(a, b *source) int {
		return cmp.Or(
			cmp.Compare(len(b.contradicted), len(a.contradicted)),
			cmp.Compare(discredit(b), discredit(a)),
			cmp.Compare(min(b.failures.count, 1), min(a.failures.count, 1)),
			cmp.Compare(a.gave.Len(), b.gave.Len()))
	})
	for _, other := range suspect.contradicted {
		other.pardon(disputePardons)
	}
	d.options.Log.Info().Int64("bytes", suspect.gave.Len()).Msg("the file does not match its SHA-1; fetching part of it from other sources")
	for _, piece := range suspect.gave {
		d.part.Forget(piece)
	}
	suspect.testimony = testimony{doubted: suspect.gave, suspected: true, pardons: suspect.pardons}
	suspect.claim = span.Span{}
	d.wake()
	return nil
}

// crossCheck notes whom s contradicts by sending p for piece.
func (s worker) crossCheck(p []byte, piece span.Span) {
	for _, other := range s.download.witnesses() {
		for _, both := range other.doubted.Within(piece) {
			same := s.download.part.Holds(p[both.Start-piece.Start:both.End-piece.Start], both.Start)
			if !same && !slices.Contains(s.contradicted, other) {
				s.contradicted = append(s.contradicted, other)
			}
		}
		other.doubted = other.doubted.Without(piece)
	}
}

func (d supervisor) convict(s *source, cause error) {
	if s.lied {
		return
	}
	s.lied, s.givenUp, s.state, s.err = true, true, Failed, cause
	d.options.Log.Warn().Stringer("source", s.Source).Err(cause).Msg("source sent wrong data")
}

// releaseSuspects lets those that were set aside work again, when no one else can or all others crawl.
func (d supervisor) releaseSuspects() {
	suspect := func(s *source) bool { return s.suspected && !s.givenUp }
	if d.count(suspect) == 0 || slices.ContainsFunc(d.sources, d.dependable) {
		return
	}
	alone := d.count(d.available) == 0
	for _, s := range d.sources {
		if suspect(s) && alone {
			s.suspected = false
		} else if suspect(s) && d.brisk(s) {
			s.pardon(crawlPardons)
		}
	}
}

func (s *source) pardon(limit int) {
	if s.suspected && s.pardons < limit {
		s.suspected = false
		s.pardons++
	}
}

func (d supervisor) dependable(s *source) bool { return d.available(s) && d.brisk(s) }

// brisk reports whether s is in good order, and not far slower than another that is.
func (d supervisor) brisk(s *source) bool {
	inOrder := func(s *source) bool {
		stalled := !s.claim.Empty() && time.Since(s.heard) > stall+2*s.latency
		return !s.givenUp && s.state != Busy && s.failures.count < 2 && !stalled
	}
	rate := s.rate()
	return inOrder(s) && (rate == 0 || !slices.ContainsFunc(d.sources, func(other *source) bool {
		return inOrder(other) && other.rate() > crawl*rate
	}))
}

// witnesses returns everyone whose bytes may be in the file.
func (d *Download) witnesses() []*source { return append(slices.Clone(d.sources), &d.earlier) }
