package searches

import (
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/figures"
)

const (
	// A title is popular if at least one in so many leaves has it, and rare if at most so many have.
	popularOneIn = 100
	rareCopies   = 3
	// A file is new for so long after it first appears.
	newFor = 10 * time.Minute
)

// Result is one way to spread a query. Its figures are means over the counted searches, and its shares run from 0 to 1.
type Result struct {
	Way           string  `json:"way"`
	TTL           int     `json:"ttl"`
	ChancePercent int     `json:"chance_percent,omitzero"`
	CacheSeconds  float64 `json:"cache_seconds,omitzero"`

	Searches int `json:"searches"`
	// Bytes is those of a search's Queries and Hits, each counted on every connection that it crosses.
	Bytes   float64 `json:"bytes_per_search"`
	Queries float64 `json:"queries_per_search"`
	Hits    float64 `json:"hits_per_search"`
	// Sources is the different leaves that a search learnt of, and that were still there.
	Sources float64 `json:"sources_per_search"`

	// Popular is the searches for a title that at least 1% of the leaves had, and Rare those for one that
	// one to three had, but under 1%. A search has found its title if it has one source.
	Popular Finds `json:"popular"`
	Rare    Finds `json:"rare"`
	// New is the searches whose title had files that had appeared in the ten minutes before, and the share of those files found.
	New Finds `json:"new"`

	// Gone is the share of a search's results whose source had left, among the searches that had results.
	Gone float64 `json:"share_gone"`
	// Spared is the share of searches that a cache ended at the asker's own hub.
	Spared float64 `json:"share_spared"`
}

// Finds is how one kind of search fared.
type Finds struct {
	Searches int     `json:"searches"`
	Found    float64 `json:"share_found"`
}

// mean is of the searches to which a figure applies.
type mean struct {
	count int
	sum   float64
}

func (m *mean) add(part, whole int) {
	if whole > 0 {
		m.count, m.sum = m.count+1, m.sum+float64(part)/float64(whole)
	}
}

func (m mean) finds() Finds { return Finds{m.count, figures.Share(m.sum, float64(m.count))} }

type tally struct {
	searches, queries, hits, sources, spared int
	popular, rare, fresh, gone               mean
}

// outcome is what one search has cost and found.
type outcome struct {
	copies, newFiles int // that other leaves had when it began

	queries, hits           int
	sources, gone, newFound int
	spared                  bool
}

func (t *tally) add(o outcome, leaves int) {
	t.searches, t.queries, t.hits, t.sources = t.searches+1, t.queries+o.queries, t.hits+o.hits, t.sources+o.sources
	switch {
	case o.copies*popularOneIn >= leaves:
		t.popular.add(min(o.sources, 1), 1)
	case o.copies > 0 && o.copies <= rareCopies:
		t.rare.add(min(o.sources, 1), 1)
	}
	t.fresh.add(o.newFound, o.newFiles)
	if t.gone.add(o.gone, o.gone+o.sources); o.spared {
		t.spared++
	}
}

func (t *tally) result(r Result) Result {
	r.Searches, r.Sources, r.Spared = t.searches, figures.Share(t.sources, t.searches), figures.Share(t.spared, t.searches)
	r.Queries, r.Hits = figures.Share(t.queries, t.searches), figures.Share(t.hits, t.searches)
	r.Bytes = r.Queries*float64(len(title(0).query(0))) + r.Hits*float64(len((&file{leaf: new(leaf)}).hit()))
	r.Popular, r.Rare, r.New, r.Gone = t.popular.finds(), t.rare.finds(), t.fresh.finds(), t.gone.finds().Found
	return r
}
