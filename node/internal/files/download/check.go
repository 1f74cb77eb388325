package download

import (
	"context"
	"errors"
	"slices"

	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
	"github.com/filbert-p2p/filbert/node/internal/task"
)

// Whoever completes a block checks it. One that fails is fetched again, and its source is dropped if
// the tree is beyond doubt, or else set aside until the SHA-1 has shown who was right.

var (
	errWrongBlock = errors.New("sent data that does not match the Tiger tree")
	errFalseTree  = errors.New("named a Tiger tree that is not that of the SHA-1")
	errSpoiled    = errors.New("bytes have changed on the disk since they were checked")
)

// checker is a download as those see it who check its blocks. But for the first three, its methods need the lock.
type checker struct{ *Download }

// keepChecking takes the blocks that no worker does: those that were there before the tree.
func (d checker) keepChecking(ctx context.Context) {
	defer d.options.Panics.Contain(task.Download, d.abort)
	for ctx.Err() == nil {
		var changed chan struct{}
		var whole span.Span
		d.locked(func() { changed, whole.End = d.changed, d.size() })
		d.checkAll(ctx, whole)
		select {
		case <-ctx.Done():
		case <-changed:
		}
	}
}

// checkAll checks the complete blocks that have a byte within bounds.
func (d checker) checkAll(ctx context.Context, bounds span.Span) {
	for more := true; more && ctx.Err() == nil; {
		more = d.checkNext(ctx, bounds)
	}
}

func (d checker) checkNext(ctx context.Context, bounds span.Span) (found bool) {
	p := &d.proof
	var block span.Span
	var before proof
	d.locked(func() {
		block = d.nextBlock(bounds)
		p.checking, before = p.checking.With(block), *p
	})
	if block.Empty() {
		return false
	}
	got, err := d.part.Root(ctx, block)
	d.mu.Lock()
	defer d.mu.Unlock()
	switch p.checking = p.checking.Without(block); {
	case p.epoch != before.epoch:
		d.wake()
	case err != nil:
		if ctx.Err() == nil {
			d.abort(diskError(err))
		}
		return false
	case got == p.tree.Hashes()[block.Start/p.tree.BlockSize()]:
		d.pass(block)
	default:
		d.fail(block)
	}
	return true
}

func (d checker) nextBlock(bounds span.Span) span.Span {
	p := &d.proof
	if p.tree.IsZero() {
		return span.Span{}
	}
	size, have := d.part.State()
	n := p.tree.BlockSize()
	for _, run := range have.Within(span.Span{Start: bounds.Start / n * n, End: roundUp(bounds.End, n)}).Minus(p.checked).Minus(p.disputed).Minus(p.checking) {
		start := roundUp(run.Start, n)
		if block := (span.Span{Start: start, End: min(start+n, size)}); !block.Empty() && block.End <= run.End {
			return block
		}
	}
	return span.Span{}
}

func roundUp(offset, unit int64) int64 { return (offset + unit - 1) / unit * unit }

// settled reports whether every block has had its verdict.
func (d checker) settled() bool {
	p := &d.proof
	return p.tree.IsZero() || p.checked.Len()+p.disputed.Len() == d.size()
}

// proven reports whether all of the file matches the tree.
func (d checker) proven() bool { return !d.proof.tree.IsZero() && d.proof.checked.Len() == d.size() }

func (d checker) pass(block span.Span) {
	d.proof.checked = d.proof.checked.With(block)
	for _, s := range umpire(d).close(block) {
		d.accuse(s)
	}
	if d.options.Stream != nil || d.settled() {
		d.wake()
	}
}

func (d checker) fail(block span.Span) {
	defer d.wake()
	givers := slices.DeleteFunc(d.witnesses(), func(s *source) bool { return len(s.gave.Within(block)) == 0 })
	// A false tree must not wipe out what was fetched before it came.
	if !forester(d).trustsTree() && d.options.Stream == nil &&
		!slices.ContainsFunc(givers, func(s *source) bool { return s != &d.earlier && !s.dissents }) {
		d.proof.disputed = d.proof.disputed.With(block)
		return
	}
	if d.options.BadBlock != nil {
		d.options.BadBlock()
	}
	d.options.Log.Debug().Int64("offset", block.Start).Int("sources", len(givers)).Msg("a block does not match the Tiger tree")
	if len(givers) > 1 {
		umpire(d).open(block)
	}
	if d.forget(span.Set{block}); len(givers) == 1 && givers[0] != &d.earlier {
		d.accuse(givers[0])
	}
}

// accuse deals with a source whose bytes are not those of the tree.
func (d checker) accuse(s *source) {
	p := &d.proof
	s.doubts, s.claim = nil, span.Span{}
	if forester(d).trustsTree() || s.vouches && s.offer.Root == p.tree.Root() {
		d.expel(s)
		return
	}
	s.dissents = true
	// Its shares in unfinished blocks would spoil those of others.
	var unfinished span.Set
	for _, gap := range d.missing() {
		unfinished = unfinished.With(span.Span{Start: gap.Start / p.tree.BlockSize() * p.tree.BlockSize(), End: roundUp(gap.End, p.tree.BlockSize())})
	}
	d.forget(s.gave.Common(unfinished))
}

func (d checker) expel(s *source) {
	s.dissents = false
	supervisor(d).convict(s, errWrongBlock)
	d.forget(s.gave.Minus(d.proof.checked))
}

// convictDissenters is for a tree that has proved true.
func (d checker) convictDissenters() {
	for _, s := range d.sources {
		if s.dissents {
			d.expel(s)
		}
	}
}

// forget makes bytes missing again, and their blocks unchecked.
func (d checker) forget(gone span.Set) {
	p, n := &d.proof, d.proof.tree.BlockSize()
	for _, piece := range gone {
		d.part.Forget(piece)
		blocks := span.Span{Start: piece.Start / n * n, End: roundUp(piece.End, n)}
		p.checked, p.disputed, p.lost = p.checked.Without(blocks), p.disputed.Without(blocks), p.lost+piece.Len()
		if len(p.checking.Within(blocks)) > 0 {
			p.epoch++
		}
	}
	for _, s := range d.witnesses() {
		s.gave = s.gave.Minus(gone)
	}
	d.wake()
}

// recheck is for a file that matched its tree block by block, and does not as a whole. No source is to blame.
func (d checker) recheck() error {
	if d.proof.rechecked {
		return diskError(errSpoiled)
	}
	d.options.Log.Warn().Err(errSpoiled).Msg("checking all blocks again")
	for _, s := range d.sources {
		s.gave = nil
	}
	d.earlier.gave, d.proof.checked, d.proof.rechecked = d.proof.checked, nil, true
	d.wake()
	return nil
}

// explain uses trees on a complete file that has failed its SHA-1, and reports whether that has
// left something to check or to fetch.
func (d checker) explain() (bool, error) {
	p := &d.proof
	switch {
	case p.tree.IsZero():
		return forester(d).adopt(), nil
	case p.disputed.Len() > p.checked.Len() && !forester(d).trustsTree():
		forester(d).reject("most of the file contradicts it")
		return false, nil
	case len(p.disputed) > 0:
		d.forget(p.disputed)
		return true, nil
	case forester(d).trustsTree():
		return false, ErrContradiction
	}
	for _, s := range d.sources {
		if s.vouches && s.offer.Root == p.tree.Root() {
			supervisor(d).convict(s, errFalseTree)
			d.forget(s.gave)
		}
	}
	forester(d).reject("the file that matches it has another SHA-1")
	return !d.complete(), nil
}
