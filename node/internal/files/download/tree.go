package download

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/httpget"
	"github.com/filbert-p2p/filbert/node/internal/files/download/partfile"
	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
	"github.com/filbert-p2p/filbert/node/internal/files/swarm"
	"github.com/filbert-p2p/filbert/node/internal/files/thex"
	"github.com/filbert-p2p/filbert/node/internal/files/tiger"
	"github.com/filbert-p2p/filbert/node/wire"
)

// A source names its tree in a reply, and is asked for it between two ranges, so its first range is
// short. A tree with the link's root is trusted. Any other is a claim: it is followed while it has
// the most sources behind it and they deliver, and the SHA-1 says in the end whether it was true.

const (
	probeSize    = 32 << 10
	maxTreeTries = 2 // at one source
	maxAdoptions = 8 // each has all the bytes checked again
	maxCoarser   = 2 // times our own block size, beyond which a finer tree is sought

	// A source pauses after so many bytes, or a hundredth of the file, while a tree may be about to come.
	maxUnchecked = 1 << 20
	awaitAnswer  = time.Second     // from the first byte, for sources that have not said whether they have one
	awaitFetch   = 3 * time.Second // the same, for one that has

	// Those who are set aside come back if the rest bring too little in this time.
	patience = 10 * time.Second
	fairRate = 32 << 10 // bytes a second that are always enough
)

// ErrContradiction ends a download whose link no file can satisfy.
var ErrContradiction = errors.New("the link's SHA-1 and its Tiger root are those of different files; get the link again, or leave the root out")

// proof is the tree of a download, and what has been checked against it.
type proof struct {
	root      wire.Tiger // the link's
	tree      tiger.Tree
	rejected  []wire.Tiger
	adoptions int
	firstByte time.Time
	rechecked bool

	checked  span.Set
	checking span.Set
	disputed span.Set // blocks that fail a claimed tree, and stay until the SHA-1 has spoken
	reserved span.Set // for one source each
	epoch    int      // changes when a check that is under way may have read bytes that are gone
	lost     int64    // bytes dropped for failing a check

	watchedSince time.Time // when someone was set aside, or the rest were last judged
	watchedFrom  int64     // bytes received by then
}

// treeSource is what a source has said of the tree, and what it has sent of it.
type treeSource struct {
	answered  bool // a request for bytes, so it has had its chance to name a tree
	offer     swarm.TreeOffer
	vouches   bool // it named the root as one that has the whole file, and so cannot be mistaken
	late      bool // it makes its tree only once the file has been asked for, as LimeWire does
	treeTries int
	fetching  time.Time // since when
	tree      tiger.Tree
}

// Trust gives the download a root from its user, before or during Run. A zero root changes nothing.
func (d *Download) Trust(root wire.Tiger) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.proof.root = cmp.Or(root, d.proof.root)
	d.wake()
}

// forester is a download as those see it who get its tree and choose among several. The lock is held.
type forester struct{ *Download }

// useful reports whether a tree would show more than the SHA-1 does.
func (d forester) useful() bool {
	size := d.size()
	return !d.link.SHA1.IsZero() && (size == partfile.UnknownSize || tiger.BlockSize(size) < size)
}

func (d forester) trustsTree() bool {
	return !d.proof.tree.IsZero() && d.proof.tree.Root() == d.proof.root
}

// probes reports whether the next request of s is to find out whether it has a tree.
func (d forester) probes(s *source) bool { return d.useful() && !s.answered && s.Path == "" }

// rootOf returns the root that a tree from s must have.
func (d forester) rootOf(s *source) wire.Tiger { return cmp.Or(s.offer.Root, d.proof.root) }

func (d forester) contradictsLink(s *source) bool {
	return !d.proof.root.IsZero() && d.rootOf(s) != d.proof.root
}

func (d forester) vouchers(root wire.Tiger) int {
	return d.count(func(s *source) bool { return s.vouches && s.offer.Root == root && !s.lied && s.size == d.size() })
}

// improves reports whether a tree with this root and these blocks would be better than the one in use.
func (d forester) improves(root wire.Tiger, blockSize int64) bool {
	switch p := &d.proof; {
	case root.IsZero(), !p.root.IsZero() && root != p.root, p.root.IsZero() && slices.Contains(p.rejected, root):
		return false
	case p.tree.IsZero():
		return p.adoptions < maxAdoptions || root == p.root
	case root == p.tree.Root():
		return blockSize < p.tree.BlockSize() && p.tree.BlockSize() > maxCoarser*tiger.BlockSize(d.size())
	default:
		return p.adoptions < maxAdoptions && d.vouchers(root) > d.vouchers(p.tree.Root())
	}
}

// owes reports whether s should be asked for its tree. One that has queued us is not: it would drop our place.
func (d forester) owes(s *source) bool {
	root := d.rootOf(s)
	if s.offer.Target == "" || s.treeTries >= maxTreeTries || !s.answered || s.waits.count > 0 || s.redirects || !d.useful() ||
		d.size() == partfile.UnknownSize || !d.improves(root, tiger.BlockSize(d.size())) {
		return false
	}
	return !slices.ContainsFunc(d.sources, func(other *source) bool {
		return other.tree.Root() == root && (other == s || d.usable(other.tree)) ||
			other != s && d.rootOf(other) == root && time.Since(other.fetching) < awaitAnswer
	})
}

func (d forester) usable(tree tiger.Tree) bool {
	return tree.Size() == d.size() && d.improves(tree.Root(), tree.BlockSize())
}

// expects reports whether there is no tree, and one may come in a moment.
func (d forester) expects() bool {
	var waited time.Duration
	if !d.proof.firstByte.IsZero() {
		waited = time.Since(d.proof.firstByte)
	}
	if !d.proof.tree.IsZero() || waited >= awaitFetch || !d.useful() || d.complete() {
		return false
	}
	return slices.ContainsFunc(d.sources, func(s *source) bool {
		unheard := d.probes(s) && s.err == nil && s.state != Waiting && waited < awaitAnswer
		return d.available(s) && (unheard || !s.fetching.IsZero() || d.owes(s) || d.usable(s.tree))
	})
}

// review changes the tree if there is cause. Only the supervisor does so, and never while it hashes the file.
func (d forester) review() {
	p := &d.proof
	if !p.tree.IsZero() && !p.root.IsZero() && !d.trustsTree() {
		d.use(tiger.Tree{})
	}
	d.adopt()
	if d.trustsTree() {
		checker(d).convictDissenters()
	}
	dissenters := d.count(func(s *source) bool { return s.dissents })
	backers := d.count(func(s *source) bool { return s.offer.Root == p.tree.Root() && !s.dissents && !s.lied })
	switch stuck := d.stuck(); {
	case dissenters > max(backers, 1):
		d.reject("more sources contradict it than name it")
	case stuck:
		d.reject("only sources that contradict it deliver")
	}
}

// adopt reports whether a source had a better tree.
func (d forester) adopt() (adopted bool) {
	for _, s := range d.sources {
		if d.usable(s.tree) {
			d.use(s.tree)
			d.proof.adoptions, adopted = d.proof.adoptions+1, true
			d.options.Log.Debug().Stringer("source", s.Source).Stringer("root", s.tree.Root()).Bool("trusted", d.trustsTree()).Msg("checking by a Tiger tree")
		}
	}
	return adopted
}

// use drops all that was concluded from the last tree, or from the want of one.
func (d forester) use(tree tiger.Tree) {
	p := &d.proof
	p.tree, p.checked, p.disputed, p.reserved, p.epoch = tree, nil, nil, nil, p.epoch+1
	for _, s := range d.witnesses() {
		s.testimony = testimony{gave: s.gave, pardons: s.pardons, lied: s.lied}
	}
	d.wake()
}

func (d forester) reject(cause string) {
	d.options.Log.Info().Stringer("root", d.proof.tree.Root()).Str("cause", cause).Msg("giving up a Tiger tree that a source supplied")
	d.proof.rejected = append(d.proof.rejected, d.proof.tree.Root())
	d.use(tiger.Tree{})
}

// stuck reports whether the sources that the tree has set aside are needed after all.
func (d forester) stuck() bool {
	var received int64
	enough := 0.0 // bytes a second
	for _, s := range d.sources {
		if received += s.received; s.dissents && !s.givenUp {
			enough = max(enough, min(cmp.Or(s.rate()/crawl, fairRate), fairRate))
		}
	}
	p := &d.proof
	watched, gained := time.Since(p.watchedSince), received-p.watchedFrom
	begins := p.watchedSince.IsZero()
	switch {
	case enough == 0:
		p.watchedSince = time.Time{}
		return false
	case begins || watched >= patience:
		p.watchedSince, p.watchedFrom = time.Now(), received
	}
	return d.count(d.available) == 0 || !begins && watched >= patience && float64(gained) < enough*watched.Seconds()
}

// note learns from a reply to a request for bytes.
func (s *treeSource) note(reply httpget.Reply) {
	decisive := reply.OK() || reply.Code == http.StatusRequestedRangeNotSatisfiable
	s.answered, s.late = s.answered || decisive, s.late || reply.Server == httpget.LimeWire
	// gtk-gnutella names its tree only in the first reply on a connection.
	if s.offer.Target = cmp.Or(reply.Tree.Target, s.offer.Target); !reply.Tree.Root.IsZero() {
		s.vouches = reply.OK() && !reply.Partial || s.vouches && reply.Tree.Root == s.offer.Root
		s.offer.Root = reply.Tree.Root
	}
}

// fetcher is a worker as it gets a tree.
type fetcher worker

// owesTree needs the lock.
func (s fetcher) owesTree() bool {
	return s.download.trusted(s.source) && !s.download.complete() && forester{s.download}.owes(s.source)
}

// takeTree leaves the tree in a reply for the supervisor. A source may have none and still have the file.
func (s fetcher) takeTree(reply httpget.Reply, size int64) {
	var root wire.Tiger
	s.download.locked(func() { root = forester{s.download}.rootOf(s.source) })
	tree, err := thex.Parse(reply.Message, size, root)
	if reply.Code != http.StatusOK {
		err = fmt.Errorf("answered %d", reply.Code)
	}
	if err != nil {
		s.download.options.Log.Debug().Stringer("source", s.Source).Err(err).Msg("cannot get a Tiger tree")
		return
	}
	s.download.locked(func() { s.tree = tree })
}

// awaitTree keeps a fast source from sending much that cannot be checked yet.
func (s fetcher) awaitTree(ctx context.Context) {
	for d := s.download; ; {
		var changed chan struct{}
		d.locked(func() {
			if s.received >= max(maxUnchecked, d.size()/100) && (forester{d}).expects() && !(forester{d}).owes(s.source) {
				changed, s.heard = d.changed, time.Now()
			}
		})
		if changed == nil || !sleep(ctx, idleTick, changed) {
			return
		}
	}
}
