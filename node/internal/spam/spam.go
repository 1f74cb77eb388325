// Package spam recognises the servents that answer searches with rubbish, by what they do.
//
// It remembers what each query asked (questions.go), grades each answer against it (signs.go), and
// keeps the evidence link by link (ledger.go). A suspect is asked for something that does not exist
// (decoy.go). The operator's own marks stand beside that (marks.go).
//
// It needs the data folder, and a way to send a query on one link.
package spam

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/relay/bridge"
	"github.com/filbert-p2p/filbert/node/internal/store"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// How much the filter does. If it only marks, nothing that others see is changed.
const (
	marking uint32 = iota
	off
	on
)

// Why a result is spam.
const (
	manyNames      = "one file under many names"
	manySearches   = "one file for unrelated searches"
	answersNothing = "answered a made-up search"
	byHand         = "marked by hand"
)

// Config is fixed for the life of a filter.
type Config struct {
	Store *store.Store
	// Signed is true where a hit cannot be changed without voiding it.
	Signed bool
	// Ask sends a query of our own on one link.
	Ask func(now time.Time, to *link.Link, query wire.Message)
	// Identify returns what a link says of its file.
	Identify func(link string) (name wire.Text, size int64, hash wire.SHA1, err error)
}

// Stats counts since the start.
type Stats struct {
	Flagged, Dropped, Decoys uint64
	Marks                    int
}

// Filter is safe for concurrent use.
type Filter struct {
	Marks Marks

	config                   Config
	mode                     atomic.Uint32
	flagged, dropped, decoys atomic.Uint64

	mu        task.Mutex
	questions questions
	ledger    ledger
}

// New loads the operator's marks.
func New(config Config) *Filter {
	f := &Filter{config: config}
	f.Marks.identify = config.Identify
	f.Marks.save = config.Store.Keep(store.SpamFile, f.Marks.load)
	return f
}

// Set takes "off" or "on". With anything else the filter only marks.
func (f *Filter) Set(mode string) { f.mode.Store(map[string]uint32{"off": off, "on": on}[mode]) }

func (f *Filter) is(mode uint32) bool { return f.mode.Load() == mode }

// Stats returns the counts so far.
func (f *Filter) Stats() Stats {
	return Stats{f.flagged.Load(), f.dropped.Load(), f.decoys.Load(), len(f.Marks.all())}
}

// Searching is told of a search of our own, before it is sent.
func (f *Filter) Searching(now time.Time, guid wire.GUID, query wire.Query) {
	if !f.is(off) {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.questions.add(now, guid, ours, query.Append(nil))
	}
}

// Judge takes a well-formed hit for a search of our own. It returns why each result is spam, or "" where it is not.
func (f *Filter) Judge(now time.Time, from link.Sender, m wire.Message) (reasons []string) {
	hit, _ := wire.ParseHit(m.Payload())
	if f.is(off) {
		return make([]string, len(hit.Results))
	}
	reasons, _ = f.weigh(now, from, m, hit, ours)
	for _, reason := range reasons {
		if reason != "" {
			f.flagged.Add(1)
		}
	}
	return reasons
}

// Asked is shown the queries that we relay, before they are sent.
func (f *Filter) Asked(now time.Time, queries []byte) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for m := range wire.Messages(queries) {
		f.questions.add(now, m.GUID(), relayed, m.Payload())
	}
}

// Sift takes any well-formed hit, and returns what may go on of it: itself, a shorter one, or nil.
func (f *Filter) Sift(now time.Time, from link.Sender, m wire.Message) wire.Message {
	hit, _ := wire.ParseHit(m.Payload())
	reasons, asker := f.weigh(now, from, m, hit, relayed)
	switch {
	case asker == ours || !f.is(on) || !slices.ContainsFunc(reasons, isSpam):
		return m
	case !slices.Contains(reasons, ""):
		f.dropped.Add(uint64(len(reasons)))
		return nil
	case f.config.Signed:
		return m
	}
	var kept []wire.Result
	for i, result := range hit.Results {
		if reasons[i] == "" {
			kept = append(kept, result)
		}
	}
	f.dropped.Add(uint64(len(reasons) - len(kept)))
	return bridge.WithResults(m, hit, kept)
}

// Doubts reports whether any result is spam in a hit that Sift has seen, by what is known now.
func (f *Filter) Doubts(now time.Time, from link.Sender, m wire.Message) bool {
	hit, _ := wire.ParseHit(m.Payload())
	a := newAnswer(from, m, hit)
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.ContainsFunc(f.reasons(now, a), isSpam)
}

func isSpam(reason string) bool { return reason != "" }

// weigh learns from a hit, unless another call is to, and judges it.
func (f *Filter) weigh(now time.Time, from link.Sender, m wire.Message, hit wire.Hit, caller asker) ([]string, asker) {
	f.mu.Lock()
	asker, payload, _ := f.questions.find(m.GUID())
	f.mu.Unlock()
	if asker == ours && caller != ours {
		return nil, ours
	}
	a := newAnswer(from, m, hit)
	if q, plain := parseQuestion(payload); plain {
		a.compare(q)
	}
	reasons, suspect := f.learn(now, a, asker)
	if suspect {
		f.sendDecoy(now, from.Link, m.Hops())
	}
	return reasons, asker
}

func (f *Filter) learn(now time.Time, a *answer, asker asker) (reasons []string, suspect bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if asker == decoy {
		f.ledger.convict(now, a, answersNothing)
	} else if len(a.sightings) > 0 {
		f.ledger.enter(now, a)
		suspect = f.is(on) && a.way.link != 0 && f.ledger.takeDecoy(now, a)
	}
	return f.reasons(now, a), suspect
}

func (f *Filter) reasons(now time.Time, a *answer) []string {
	reasons, marks := make([]string, len(a.files)), f.Marks.all()
	sender := f.ledger.verdict(now, a.senders...)
	for i, file := range a.files {
		if _, marked := marks[markKeyOf(file.hash, file.size, file.name)]; marked {
			reasons[i] = byHand
		} else if reasons[i] = sender; sender == "" {
			reasons[i] = f.ledger.verdict(now, a.fileSubject(i))
		}
	}
	return reasons
}
