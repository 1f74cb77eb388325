// Package download fetches one file from all its sources at once.
//
// Run opens the unfinished file (part.go) and supervises (run.go). Each source has a goroutine
// (source.go) that waits until there is work and its turn at the host has come (turn.go), connects
// (connect.go), claims bytes (claim.go), asks for them (exchange.go), stores what comes (store.go)
// and decides when to ask again (settle.go).
// Claims only keep the sources out of each other's way: whoever first delivers a byte has it stored.
// With a Tiger tree (tree.go) each block is checked as it is completed (check.go, reserve.go), and then offered to
// other downloaders (offer.go), who are found through the sources (alts.go) and have only parts
// themselves (partial.go). When the file fails its hash and no tree says why, blame.go finds out
// whose bytes to fetch again; when it turns out to be another file, restart.go drops them all.
package download

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/partfile"
	"github.com/filbert-p2p/filbert/node/internal/files/download/turns"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Download is the fetching of one file.
type Download struct {
	link    filelink.Link
	options Options
	abort   context.CancelCauseFunc // ends the run, for a fault that no other source can mend

	mu       sync.Mutex    // guards what follows and every source; taken before the part's locks
	changed  chan struct{} // closed and replaced whenever someone who waits may have work
	part     *partfile.File
	hash     wire.SHA1 // the link's, or failing that the one that its only source states
	sources  []*source
	earlier  source // stands for whoever gave the bytes that an earlier run left
	resumed  bool
	restarts int
	streamed int64
	search   search
	finished int64 // the size of the file once it has its name, and until then negative

	proof         proof
	random        *rand.Rand
	introduced    int  // sources
	offered       bool // its checked blocks are, as of offerReviewed
	offerReviewed time.Time
}

// New prepares a download, and touches neither disk nor network. Without a hash nothing shows that
// two sources have the same file, so only the first is used.
func New(link filelink.Link, options Options) *Download {
	if options.Network.Dial == nil {
		options.Network.Dial = func(ctx context.Context, addr string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", addr)
		}
	}
	options.Dir, options.Agent = cmp.Or(options.Dir, "."), cmp.Or(options.Agent, "Filbert")
	options.Log = options.Log.With().Str("file", Name(link).Printable()).Logger()
	d := &Download{link: link, options: options, changed: make(chan struct{}), hash: link.SHA1, finished: -1}
	d.proof.root, d.random = link.Tiger, rand.New(rand.NewPCG(options.Seed, 0))
	d.Add(link.Sources...)
	return d
}

// Add gives the download further sources, before or during Run.
func (d *Download) Add(sources ...filelink.Source) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.add(sources...)
}

func (d *Download) add(sources ...filelink.Source) {
	for _, place := range sources {
		if len(d.sources) == filelink.MaxSources || len(d.sources) == 1 && d.link.SHA1.IsZero() {
			break
		}
		// A servent that has failed is given another try under new details, unless it lied.
		if !slices.ContainsFunc(d.sources, func(s *source) bool {
			return s.Source == place || s.Same(place) && (!s.givenUp || s.lied)
		}) {
			d.sources = append(d.sources, newSource(place, d.link.SHA1))
			d.wake()
		}
	}
}

// Run fetches the file and returns its path, which is empty for a stream. It is called once. After
// any error, a new Download of the same link with the same PartDir goes on where this one stopped.
func (d *Download) Run(ctx context.Context) (path string, err error) {
	defer d.options.Panics.Contain(task.Download, func(cause error) { path, err = "", cause })
	if err := d.link.Check(); err != nil {
		return "", fmt.Errorf("link: %w", err)
	}
	if d.options.Stream == nil {
		if err := d.options.ready(); err != nil {
			return "", diskError(err)
		}
		if path, ok := d.findFinished(ctx); ok {
			return path, nil
		}
	}
	if d.options.Hosts == nil {
		d.options.Hosts = new(turns.Hosts)
		defer d.options.Hosts.CloseKept()
	}
	defer d.options.tidy()
	if err := d.open(ctx); err != nil {
		return "", diskError(err)
	}
	defer func() {
		if closeErr := d.part.Close(); closeErr != nil && !errors.As(err, new(*DiskError)) {
			d.options.Log.Warn().Err(closeErr).Msg("cannot put the unfinished file away")
		}
	}()
	ctx, d.abort = context.WithCancelCause(ctx)
	defer d.abort(nil)
	if d.options.Stream != nil {
		return "", d.stream(ctx)
	}
	defer d.shelve()()
	if err := (supervisor{d}).supervise(ctx); err != nil {
		return "", err
	}
	if err := d.options.ready(); err != nil {
		return "", diskError(err)
	}
	d.finish(d.size())
	var name wire.Text
	d.locked(func() { name = d.presentName() })
	if path, err = d.part.Publish(ctx, d.options.Dir, name); err != nil {
		return "", diskError(err)
	}
	d.shelveFinished(path)
	return path, nil
}

// locked lets go of the lock even after a panic, so that the other goroutines can end.
func (d *Download) locked(do func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	do()
}

func (d *Download) finish(size int64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.finished = size
}

// wake tells everyone who waits to look again.
func (d *Download) wake() {
	close(d.changed)
	d.changed = make(chan struct{})
}

// sleep waits for the time to pass or the channel to close, and reports whether ctx is still live.
func sleep(ctx context.Context, wait time.Duration, interrupt <-chan struct{}) bool {
	timer := time.NewTimer(wait)
	defer timer.Stop()
	select {
	case <-ctx.Done():
	case <-timer.C:
	case <-interrupt:
	}
	return ctx.Err() == nil
}
