package library

import (
	"context"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/drive"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	settleTime = 250 * time.Millisecond // changes come in bursts
	restFactor = 10                     // an unasked scan waits this many times as long as the last took

	// Network file systems report no changes, and not every folder may have a watch.
	watchedPeriod   = 15 * time.Minute
	unwatchedPeriod = time.Minute
)

// scanner decides when to walk, and passes on what a walk has found.
type scanner struct {
	*Library
	store   *store
	scanned chan<- struct{}

	watcher     *watcher
	listings    map[string]*listing // by path
	polling     bool                // at the shorter period
	warned      map[string]bool     // of these folders
	watchWarned bool
}

func (s *scanner) run(ctx context.Context) {
	defer func() { s.watcher.close() }()
	period := time.NewTimer(watchedPeriod)
	defer period.Stop()
	for ctx.Err() == nil {
		rest := s.scan(ctx, period)
		s.await(ctx, period.C, time.Now().Add(rest))
	}
}

// scan walks once, sets the period anew, and returns how long changes must wait.
func (s *scanner) scan(ctx context.Context, period *time.Timer) (rest time.Duration) {
	request := s.changes.requested.Load()
	defer s.panics.Contain(task.Scan, func(error) {
		if last := s.surveyed.Load(); last == nil || last.rules != s.rules.Load() {
			s.publish(nil) // the new rules may keep back what the old ones offer
		}
		s.changes.touchAll() // what this walk was told of is lost
		s.changes.answered.Store(request)
		rest = unwatchedPeriod
	})
	var moves map[string]move
	if s.watcher != nil {
		moves = s.watcher.moves.take()
	}
	start := time.Now()
	all, touched := s.changes.take()
	all = all || request != s.changes.answered.Load()
	if all {
		s.watcher.close()
		s.watcher = &watcher{changes: &s.changes, off: s.unwatched}
	}
	w := s.walk(ctx, all, touched, moves)
	if ctx.Err() != nil {
		return 0
	}
	s.publish(w.entries)
	s.surveyed.Store(&survey{w.found, w.rules})
	s.links.Store(new(w.links))
	if len(w.troubles) == 0 {
		s.watcher.moves.listed()
	}
	task.Signal(s.scanned)
	s.report(w, request)
	s.changes.answered.Store(request)
	rest = restFactor * time.Since(start)
	s.remember(ctx, w)

	switch incomplete := s.unwatched || s.watcher.failure != nil || w.missedShare(); {
	case incomplete && (all || !s.polling):
		s.polling = true
		period.Reset(max(unwatchedPeriod, rest))
	case all:
		s.polling = false
		period.Reset(max(watchedPeriod, rest))
	}
	return rest
}

func (s *scanner) walk(ctx context.Context, all bool, touched map[string]bool, moves map[string]move) *walk {
	w := &walk{
		scanner: s, all: all, touched: touched, rules: s.rules.Load(), excluded: findExcluded(s.exclude),
		found: map[string]*listing{}, troubles: map[string]error{}, absent: map[string]bool{}, moves: moves,
	}
	for _, share := range w.rules.shares {
		path := drive.Resolve(share)
		w.shares, w.absent[path] = append(w.shares, path), s.away(share)
	}
	slices.Sort(w.shares) // so that a share within another is met as a folder of that one
	for _, share := range w.shares {
		w.visit(ctx, place{share: share})
	}
	s.listings = w.found
	return w
}

// await returns when a scan is due: at once if asked for, and for changes not before rested.
func (s *scanner) await(ctx context.Context, period <-chan time.Time, rested time.Time) {
	var due <-chan time.Time
	for !s.changes.scanning() {
		select {
		case <-s.changes.wake:
			if due == nil {
				due = time.After(max(settleTime, time.Until(rested)))
			}
		case <-period:
			s.changes.touchAll()
		case <-due:
			return
		case <-ctx.Done():
			return
		}
	}
}

func (s *scanner) remember(ctx context.Context, w *walk) {
	if !w.all {
		s.store.save(w.fresh)
		return
	}
	c := s.catalog.Load()
	for batch := range slices.Chunk(c.entries, saveBatch) {
		if ctx.Err() != nil {
			return
		}
		s.store.save(batch)
	}
	// An empty folder may be a disk that is not mounted, whose hashes took hours.
	var bare []string
	for path, l := range w.found {
		if l.bare {
			bare = append(bare, path)
		}
	}
	for share, absent := range w.absent {
		if absent || w.found[share] == nil {
			bare = append(bare, share)
		}
	}
	for _, share := range w.shares {
		if top := w.found[share]; top != nil && !w.absent[share] && len(top.files)+len(top.folders) > 0 {
			s.store.prune(share, func(index uint32) bool { return c.byIndex(index) != nil }, bare...)
		}
	}
	s.store.pruneTrees(func(hash wire.SHA1) bool { return c.bySHA1(hash) != nil })
}

// report tells of each trouble once, and again only when someone asks for a scan.
func (s *scanner) report(w *walk, request uint64) {
	const maxWarnings = 10
	asked := request != s.changes.answered.Load()
	if asked {
		s.warned, s.watchWarned = map[string]bool{}, false
		stats := s.Stats()
		s.log.Info().Int("files", stats.Files).Int64("bytes", stats.Bytes).
			Int("to_hash", stats.Files-stats.Hashed).Msg("scanned the shares")
	}
	for path, err := range w.troubles {
		if !s.warned[path] && len(s.warned) < maxWarnings {
			s.warned[path] = true
			s.log.Warn().Str("folder", path).Err(err).Int("such_folders", len(w.troubles)).
				Msg("cannot list a shared folder")
		}
	}
	if s.watcher.failure != nil && !s.watchWarned {
		s.watchWarned = true
		s.log.Warn().Err(s.watcher.failure).Msg("cannot watch every shared folder, so changes show later; " +
			"on Linux, raise fs.inotify.max_user_watches and max_user_instances")
	}
}
