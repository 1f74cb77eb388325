package download

import (
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/httpget"
	"github.com/filbert-p2p/filbert/node/internal/files/download/partfile"
	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
)

// A source that is itself downloading says in each reply which bytes it has, and is asked again
// now and then while none of them is of use. Among such sources we fetch short runs of blocks from
// random places, and from a complete source first those that no one else has. So each downloader
// has something for the others, and the complete source sends each block about once.

const (
	// The pause before a source that had nothing for us is asked again. It doubles.
	firstPoll, lastPoll = 250 * time.Millisecond, 8 * time.Second
	// The same for the servents that punish frequent requests.
	firstSlowPoll, lastSlowPoll = 15 * time.Second, 2 * time.Minute

	// A request is cut to so much time, since only the next one tells and learns of other downloaders.
	swarmSlice = time.Second
	aloneSlice = 4 * time.Second
)

var errNoParts = errors.New("is downloading the file too, and has no part that we lack")

// stock is what a source has of the file.
type stock struct {
	partial bool
	has     span.Set // if partial
	misses  streak   // requests for bytes that it lacked, since it last delivered
	pollAt  time.Time
}

// dry reports whether the source is only being asked for news.
func (s *stock) dry() bool { return s.misses.count > 0 }

func (s *stock) due() bool { return s.partial && !time.Now().Before(s.pollAt) }

// noteStock learns from a reply which bytes s has. One that is misled has none for us: it has checked
// them by a false tree, and would be dropped for another's lie.
func (s *source) noteStock(reply httpget.Reply, size int64, misled bool) {
	if !reply.Partial {
		if reply.OK() {
			s.stock = stock{}
		}
		return
	}
	// Crumbs would split the record of what we have without end.
	s.has = slices.DeleteFunc(reply.Has, func(r span.Span) bool { return r.Len() < minClaim && r.End != size })
	pause, longest := firstPoll, lastPoll
	if reply.Server != httpget.Other {
		pause, longest = firstSlowPoll, lastSlowPoll
	}
	if reply.Code == http.StatusRequestedRangeNotSatisfiable || misled {
		if misled || s.partial && !s.due() { // it lacked what it had just named
			s.has = nil
		}
		s.misses.extend(time.Now())
		pause = min(pause<<min(s.misses.count-1, 8), longest)
		s.err, s.givenUp = errNoParts, time.Since(s.misses.since) > maxBusy
	}
	s.partial, s.pollAt = true, time.Now().Add(max(pause, reply.RetryAfter))
}

// picker is a worker as it chooses bytes among other downloaders. The lock is held.
type picker worker

// among returns the bytes of set that s has, and may send.
func (s picker) among(set span.Set) span.Set {
	if set = set.Minus(umpire{s.download}.barred(s.source)); s.partial {
		return set.Common(s.has)
	}
	return set
}

// swarming reports whether others are fetching the file too, or may be.
func (s picker) swarming() bool {
	d := s.download
	return !d.proof.tree.IsZero() && d.options.Stream == nil && slices.ContainsFunc(d.sources, func(other *source) bool {
		return !other.givenUp && (other.partial || other.hearsay && !other.answered)
	})
}

// pick returns the next claim out of bytes that are free.
func (s picker) pick(free span.Set) span.Span {
	if !s.swarming() {
		return worker(s).share(free[0], free.Len())
	}
	if rare := s.rare(free); !s.partial && len(rare) > 0 {
		free = rare
	}
	// A block is of use to others only when it is whole.
	n := s.download.proof.tree.BlockSize()
	var gap span.Span
	if begun := slices.IndexFunc(free, func(gap span.Span) bool { return gap.Start%n > probeSize }); begun >= 0 {
		gap = free[begun]
	} else {
		skip, i := s.download.random.Int64N(free.Len()), 0
		for ; skip >= free[i].Len(); i++ {
			skip -= free[i].Len()
		}
		gap = span.Span{Start: max(free[i].Start, (free[i].Start+skip)/n*n), End: free[i].End}
	}
	length := min(worker(s).share(gap, free.Len()).Len(), s.ration())
	gap.End = min(gap.End, max(gap.Start/n+1, (gap.Start+length)/n)*n)
	return gap
}

func (s picker) rare(free span.Set) span.Set {
	for _, other := range s.download.sources {
		if other.partial && s.download.available(other) {
			free = free.Minus(other.has)
		}
	}
	return free
}

// ration is how many bytes s has earned a request for. A liar is then dropped before it has sent much.
func (s picker) ration() int64 {
	length := 4 * s.gave.Common(s.download.proof.checked).Len()
	if s.swarming() {
		return min(length, int64(s.rate()*swarmSlice.Seconds()))
	}
	if s.download.offered {
		return min(length, int64(s.rate()*aloneSlice.Seconds()))
	}
	return length
}

// shorten returns the start of want that is to be asked for now.
func (s picker) shorten(want span.Span) span.Span {
	d, end := forester{s.download}, want.End
	switch {
	case s.rewinds, s.Path != "":
	case d.probes(s.source) && want.Empty():
		return span.Span{End: probeSize}
	case d.probes(s.source), s.partial && d.size() == partfile.UnknownSize:
		end = want.Start + probeSize
	case s.partial && s.claim.Empty():
		end = want.Start + 1 // others are about to bring the bytes, and it is asked only for its news
	case !d.proof.tree.IsZero():
		end = roundUp(want.Start+max(s.ration(), 1), d.proof.tree.BlockSize())
	case d.expects():
		end = want.Start + minSlice
	case s.late && s.offer.Target == "" && d.useful():
		end = want.Start + max(s.received, minSlice)
	}
	if want.End-end >= minClaim {
		want.End = end
	}
	return want
}
