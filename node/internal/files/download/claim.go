package download

import (
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/partfile"
	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
)

// A source asks for its whole claim in one request, and the file starts out divided evenly, so equal
// sources never pause. One that has finished takes the tail of the claim that will take longest,
// cut so that both end together.

const (
	minClaim = 16 << 10
	minGain  = 50 * time.Millisecond   // that a cut must save, as it costs the slower its connection
	stall    = 1500 * time.Millisecond // of silence, after which a claim is anyone's
	maxSkip  = 1 << 20                 // bytes read for nothing in order to reach a claim

	streamClaim = 256 << 10 // or a second's worth, if that is more
	streamDelay = 2.0       // seconds for which a slow source may hold a stream up
)

// hasWork reports whether s has a request to make.
func (s worker) hasWork() bool {
	_, _, ok := s.nextClaim()
	return ok || fetcher(s).owesTree()
}

// nextClaim returns the bytes that s should fetch next, and the source that they would be taken from.
func (s worker) nextClaim() (claim span.Span, holder *source, ok bool) {
	switch {
	case !s.download.trusted(s.source), s.download.complete():
		return claim, nil, false
	case s.download.size() == partfile.UnknownSize, s.sizeInDoubt:
		return claim, nil, !s.partial || len(s.has) > 0 || s.due()
	case s.rewinds:
		claim, holder = s.claimFromStart()
		return claim, holder, len(picker(s).among(s.download.missing())) > 0 && !s.outrun()
	}
	if own := picker(s).among(s.download.missing().Common(s.reserved)); len(own) > 0 {
		return own[0], nil, true
	}
	if holder := s.holdingUpStream(); holder != nil && picker(s).among(span.Set{holder.claim}).Covers(holder.claim) {
		return holder.claim, holder, true
	}
	if kept := picker(s).among(s.download.missing()).Within(s.claim).First(); !kept.Empty() && !picker(s).swarming() {
		return kept, nil, true
	}
	unclaimed := s.download.unclaimed().With(s.claim).Common(s.download.missing())
	if free := picker(s).among(unclaimed); len(free) > 0 {
		return picker(s).pick(free), nil, true
	}
	longest := 0.0
	for _, other := range s.download.sources {
		tail, seconds := relieve(s.source, other)
		if tail = picker(s).among(span.Set{}.With(tail)).First(); !tail.Empty() && seconds > longest {
			claim, holder, longest = tail, other, seconds
		}
	}
	if unclaimed = unclaimed.Minus(s.download.proof.reserved); holder == nil && s.due() && len(unclaimed) > 0 {
		claim = picker(s).pick(unclaimed) // it may have them by now
	}
	return claim, holder, holder != nil || s.due()
}

// takeClaim makes the next claim, and returns the bytes to ask for.
func (s worker) takeClaim() (want span.Span, ok bool) {
	claim, holder, ok := s.nextClaim()
	if !ok {
		return want, false
	}
	if s.claim = claim; holder != nil {
		holder.claim.End = claim.Start
	}
	switch {
	case !claim.Empty():
		s.hasClaimed = true
		return claim, true
	case s.download.size() == partfile.UnknownSize && len(s.has) > 0:
		return s.has.First(), true
	case s.download.size() != partfile.UnknownSize && !s.sizeInDoubt:
		return s.download.missing().First(), true
	case s.sizeInDoubt, s.download.count(s.download.available) > 1:
		return span.Span{End: 1}, true // to learn the size, without which nothing can be divided
	}
	return want, true
}

// advance moves the claim of s past what is stored, and reports whether to go on reading its reply.
func (s worker) advance() bool {
	if !s.download.trusted(s.source) {
		return false
	}
	ahead := span.Span{Start: s.offset, End: s.download.size()}
	if s.claim = s.download.missing().Within(ahead).Within(s.claim).Minus(umpire{s.download}.barred(s.source)).First(); s.claim.Empty() {
		// Many servents send to the end of the file, whatever was asked.
		free := picker(s).among(s.download.unclaimed())
		if next := free.Within(ahead).First(); !next.Empty() && (next.Start == s.offset || s.rewinds) {
			s.claim = s.share(next, free.Len())
		}
	}
	if s.rewinds {
		return len(picker(s).among(s.download.missing()).Within(ahead)) > 0 && !s.outrun()
	}
	return !s.claim.Empty() && s.claim.Start-s.offset <= maxSkip
}

func (d *Download) unclaimed() span.Set {
	free := d.missing()
	for _, s := range d.sources {
		free = free.Without(s.claim)
	}
	return free
}

// share returns as much of gap as leaves a like part of the free bytes to each source that is about
// to claim. Sources that are still connecting count only at the start, as they may never arrive.
func (s worker) share(gap span.Span, free int64) span.Span {
	takers := 1 + int64(s.download.count(func(other *source) bool {
		ready := other.state == Idle || other.state == Requesting || other.state == Receiving ||
			other.state == Connecting && !s.hasClaimed
		return other != s.source && ready && other.claim.Empty() && !other.rewinds && s.download.available(other)
	}))
	length := free / takers
	if s.download.options.Stream != nil && s.download.count(s.download.available) > 1 {
		length = min(length, max(streamClaim, int64(s.rate())))
	}
	if length = max(length, minClaim); gap.Len()-length >= minClaim {
		gap.End = gap.Start + length
	}
	return gap
}

// relieve returns the tail of the holder's claim that helper should take, which is empty if that
// would gain too little, and the seconds that the holder needs on its own.
func relieve(helper, holder *source) (tail span.Span, alone float64) {
	if holder == helper || holder.claim.Empty() {
		return tail, 0
	}
	if time.Since(holder.heard) > stall+2*helper.latency {
		return holder.claim, time.Hour.Seconds()
	}
	fast, slow := comparableRates(helper, holder)
	var (
		length  = float64(holder.claim.Len())
		startUp = helper.latency.Seconds()
		runUp   = float64(max(0, holder.claim.Start-holder.offset)) / slow
		kept    = max(0, slow*(length+fast*(startUp-runUp))/(slow+fast))
	)
	if kept < minClaim/4 && fast > 2*slow {
		kept = 0
	}
	alone = runUp + length/slow
	together := startUp + (length-kept)/fast
	if alone-together < max(minGain.Seconds(), startUp) || kept > 0 && length-kept < minClaim {
		return tail, alone
	}
	return span.Span{Start: holder.claim.Start + int64(kept), End: holder.claim.End}, alone
}

// comparableRates takes a source that has not been measured to be as fast as the other.
func comparableRates(a, b *source) (float64, float64) {
	rateA, rateB := a.rate(), b.rate()
	switch {
	case rateA == 0 && rateB == 0:
		return minClaim, minClaim
	case rateA == 0 || rateB == 0:
		return rateA + rateB, rateA + rateB
	}
	return rateA, rateB
}

// holdingUpStream returns the source of the bytes that the player needs next, if s would do better.
func (s worker) holdingUpStream() *source {
	if s.download.options.Stream == nil {
		return nil
	}
	next := s.download.missing().First().Start
	for _, holder := range s.download.sources {
		if tail, alone := relieve(s.source, holder); holder.claim.Start == next && alone > streamDelay && tail.Len() > holder.claim.Len()*3/4 {
			return holder
		}
	}
	return nil
}

// claimFromStart finds bytes for a source that can only send the file from its start. It takes over
// from one that has just begun there, since that one can go elsewhere.
func (s worker) claimFromStart() (span.Span, *source) {
	for _, other := range s.download.sources {
		if other != s.source && !other.rewinds && other.claim.Start < other.claim.Len()/4 {
			return other.claim, other
		}
	}
	free := s.download.unclaimed()
	return s.share(free.First(), free.Len()), nil
}

// outrun reports whether another source that sends the file from its start is far ahead of s.
func (s worker) outrun() bool {
	return slices.ContainsFunc(s.download.sources, func(other *source) bool {
		return other.rewinds && other.offset-s.offset > maxSkip && time.Since(other.heard) < stall
	})
}
