// Package dlqueue is the running node's list of downloads. It keeps them across restarts, runs a few
// at a time, and tries again those whose sources have run out.
package dlqueue

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download"
	"github.com/filbert-p2p/filbert/node/internal/files/download/turns"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/internal/store/datadir"
	"github.com/filbert-p2p/filbert/node/internal/task"
)

const (
	maxUnfinished = 1000
	maxEnded      = 100 // finished entries that are kept, and as many failed ones
)

// The errors of a change.
var (
	ErrNotFound = errors.New("no such download")
	ErrEnded    = errors.New("the download has ended")
	ErrNotSaved = errors.New("the queue is left as it was, as it cannot be saved")
	ErrFull     = fmt.Errorf("the queue holds %d unfinished downloads; cancel some", maxUnfinished)
)

// State is where a download stands.
type State string

// The states of a download.
const (
	Queued   State = "queued" // until a slot is free
	Active   State = "active"
	Waiting  State = "waiting" // until its next try
	Paused   State = "paused"
	Finished State = "finished"
	Failed   State = "failed"
)

// Config sets a queue up.
type Config struct {
	download.Options // for every download; Stream and Hosts must be nil

	File      string       // where the queue is kept; if empty, it is not
	Claim     func() error // if set, it is called before each save, which fails if that does
	MaxActive int          // downloads at once
	// Finished, if set, is told of each file that gets its name. Calls may be concurrent.
	Finished func(path string)
}

// Entry is a snapshot of one download. Name and Error are fit for a terminal.
type Entry struct {
	ID    int
	Name  string
	Link  filelink.Link
	State State
	download.Progress
	Path    string
	Error   string
	RetryAt time.Time
}

// Queue is safe for concurrent use. Every change is on disk before its method returns, and one that
// cannot be saved is not made, and gives ErrNotSaved.
type Queue struct {
	config Config
	folder string        // of the file, absolute
	wake   chan struct{} // never closed

	mu      task.Mutex
	file    datadir.StateFile
	entries []entry // ended ones in the order of their ending, the others in that of their adding
	lastID  int
	runs    map[string]*run // by download.Key; a stopped one stays until it has let go of its files
}

// run is a download under way.
type run struct {
	*download.Download
	began time.Time
	stop  context.CancelFunc
	done  chan struct{} // closed when the outcome is on record

	cancelled bool  // its entry is to be removed once it has stopped
	err       error // of that removal
}

// Open reads the queue. What it cannot understand is set aside with a warning.
func Open(config Config) *Queue {
	config.Hosts = new(turns.Hosts)
	q := &Queue{config: config, wake: make(chan struct{}, 1), runs: make(map[string]*run)}
	q.file.Path, q.file.Claim = config.File, config.Claim
	q.load()
	return q
}

// Add queues a file and returns its id. If the file is listed already, that entry gains the link's
// sources and, unless it is paused, is tried at once.
func (q *Queue) Add(link filelink.Link) (id int, err error) {
	// What is queued must be what a restart will read.
	if link, err = filelink.Parse(link.String()); err != nil {
		return 0, err
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	key, entries := download.Key(link), slices.Clone(q.entries)
	i := slices.IndexFunc(entries, func(e entry) bool { return e.key == key })
	if (i < 0 || entries[i].ended()) && q.full() {
		return 0, ErrFull
	}
	if i < 0 {
		q.lastID++
		i, entries = len(entries), append(entries, entry{ID: q.lastID, Link: link, key: key})
	} else {
		old := entries[i].Link
		if entries[i].State == Failed {
			old.Tiger = link.Tiger // the old one may be the cause, and the error says to leave it out
		}
		entries[i].Link = old.With(link.Sources...)
		entries[i].Link.Name, entries[i].Link.Size = cmp.Or(old.Name, link.Name), cmp.Or(link.Size, old.Size)
		entries[i].Link.Tiger = cmp.Or(link.Tiger, old.Tiger)
	}
	if entries[i].State != Paused {
		entries[i].requeue()
	}
	if err := q.commit(entries); err != nil {
		return 0, err
	}
	if r := q.runs[key]; r != nil {
		r.Trust(link.Tiger)
		r.Add(link.Sources...)
		r.Hurry()
	}
	return entries[i].ID, nil
}

// List returns every download, by id.
func (q *Queue) List() []Entry {
	q.mu.Lock()
	defer q.mu.Unlock()
	list := make([]Entry, len(q.entries))
	for i, e := range q.entries {
		list[i] = Entry{
			ID: e.ID, Name: download.Name(e.Link).Printable(), Link: e.Link, State: e.State,
			Progress: download.Progress{Done: e.Done, Size: cmp.Or(e.Size, e.Link.Size)},
			Path:     e.Path, Error: e.Error, RetryAt: e.RetryAt,
		}
		if r := q.runs[e.key]; r != nil && e.State == Queued {
			list[i].State, list[i].Progress, list[i].Error = Active, r.Progress(), ""
			list[i].Name = cmp.Or(r.LearnedName().Printable(), list[i].Name)
		}
	}
	slices.SortFunc(list, func(a, b Entry) int { return a.ID - b.ID })
	return list
}

// Pause stops a download, and keeps what it has.
func (q *Queue) Pause(id int) error {
	return q.change(id, func(e entry) (*run, error) {
		if e.ended() {
			return nil, ErrEnded
		}
		e.State, e.RetryAt, e.stuck = Paused, time.Time{}, nil
		return q.runs[e.key], q.replace(e)
	})
}

// Resume has a paused, waiting or failed download tried at once, and an active one the sources that have failed it.
func (q *Queue) Resume(id int) error {
	return q.change(id, func(e entry) (*run, error) {
		switch {
		case e.State == Finished:
			return nil, ErrEnded
		case e.State == Failed && q.full():
			return nil, ErrFull
		}
		e.requeue()
		err := q.replace(e)
		if r := q.runs[e.key]; r != nil && err == nil {
			r.Hurry()
		}
		return nil, err
	})
}

// Cancel takes a download off the list, and deletes its unfinished file. A finished file stays.
func (q *Queue) Cancel(id int) error {
	return q.change(id, func(e entry) (*run, error) {
		if r := q.runs[e.key]; r != nil {
			r.cancelled = true
			return r, nil
		}
		return nil, q.remove(id)
	})
}

// change has an entry edited under the lock. If edit returns a run, it stops that and waits for it.
func (q *Queue) change(id int, edit func(entry) (*run, error)) error {
	stopping, err := func() (*run, error) {
		q.mu.Lock()
		defer q.mu.Unlock()
		if i := q.index(id); i >= 0 {
			return edit(q.entries[i])
		}
		return nil, ErrNotFound
	}()
	if err == nil && stopping != nil {
		stopping.stop()
		<-stopping.done
		err = stopping.err
	}
	if err != nil {
		return fmt.Errorf("download %d: %w", id, err)
	}
	return nil
}

func (q *Queue) replace(e entry) error {
	entries := slices.Clone(q.entries)
	entries[q.index(e.ID)] = e
	return q.commit(entries)
}

// remove deletes the bytes first. The other way round, a kill would leave them behind for good, and
// a download that had filled the disk could not be cancelled.
func (q *Queue) remove(id int) error {
	i := q.index(id)
	q.discard(q.entries[i])
	return q.commit(slices.Delete(slices.Clone(q.entries), i, i+1))
}

func (q *Queue) index(id int) int {
	return slices.IndexFunc(q.entries, func(e entry) bool { return e.ID == id })
}

func (q *Queue) full() bool {
	return len(slices.DeleteFunc(slices.Clone(q.entries), entry.ended)) >= maxUnfinished
}
