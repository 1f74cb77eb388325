package shield

import (
	"hash/maphash"
	"slices"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// Old clients know no wildcard, and cut their answers short. So a listing goes in four stages:
//
//	scout   the usual extensions one by one, to see how large an answer gets; then one name, for a small one
//	sweep   every pair of letters and digits
//	narrow  while files are missing, each query whose answer was full, with one character more
//	try     a few queries that must have no answer
//
// A query without a match gets no answer at all. So each batch ends with a fence, a query that is known to
// have one. When that comes, the client has answered the batch, and its send queue is empty again.

const (
	maxQuestions   = 1 << 14
	maxText        = 30
	maxListingTime = 10 * time.Minute

	queryGap = 12500 * time.Microsecond
	maxBatch = 8
	scoutGap = 400 * time.Millisecond
	// gtk-gnutella drops the link when more than 20,480 bytes wait in its send queue.
	batchBytes    = 14 << 10
	fencePatience = 20 * time.Second

	// Until a larger one comes, an answer is taken to be so many results of so many bytes.
	usualResults, usualResultBytes = 32, 64

	// In no file's name, and in the path of every folder.
	slash = '/'
	// A client that matches words takes all of these for the first.
	separators = " _-."
	nonsense   = "qzxjvkwq"
)

var extensions = [...]string{"mp", "av", "og", "jp", "zi", "tx", "pd"}

// question is a query, whose text is its parent's and one character.
type question struct {
	parent  uint16 // noParent for a single character
	last    byte
	results uint8
}

const noParent = maxQuestions

// The questions begin with the single letters and digits, which are not asked, and then the slash and the pairs.
const (
	slashAt = symbols
	pairsAt = slashAt + 1
)

type file struct {
	name  uint64 // hashed
	place place
}

// listing finds one client's files. Call step when it is due, until it is done or has failed.
type listing struct {
	due     time.Time
	done    bool
	failure state
	sieve   *sieve

	stamp     stamp
	series    uint16
	expected  int
	roundTrip time.Duration
	giveUp    time.Time

	scouts          []string
	scouted         int
	questions       []question
	asked, narrowed int
	trials          []string // nil until they are asked

	files   map[uint32]file // by the client's number for each
	seed    maphash.Seed
	word    string    // the longest in any name
	pairs   []folders // the files in the answer to each, by panel
	inNames [pairs]bool
	// Whether an answer has had a file whose name lacks the query, or has it only within a word.
	notInName, notAtStart bool
	mostResults           uint8

	batches    uint16
	largest    int // answer, in bytes
	fence      string
	fenceBytes int
	fenced     bool      // the last batch's fence is yet to be answered
	rested     time.Time // when the pace allows the next batch
}

func newListing(now time.Time, stamp stamp, series uint16, expected int, roundTrip time.Duration) *listing {
	l := &listing{
		due: now, sieve: newSieve(expected), stamp: stamp, series: series, expected: expected, roundTrip: roundTrip, giveUp: now.Add(maxListingTime),
		scouts: slices.Clone(extensions[:]), asked: slashAt, narrowed: pairsAt, files: map[uint32]file{}, seed: maphash.MakeSeed(),
		largest: min(expected, usualResults) * usualResultBytes,
	}
	l.pairs = make([]folders, len(l.sieve.panels))
	l.extend(noParent, alphabet+string(slash))
	for first := range symbols {
		l.extend(first, alphabet)
	}
	return l
}

func (l *listing) extend(parent int, characters string) {
	for _, c := range []byte(characters) {
		l.questions = append(l.questions, question{parent: uint16(parent), last: c})
	}
}

func (l *listing) text(number int) string {
	var text []byte
	for ; number != noParent; number = int(l.questions[number].parent) {
		text = append(text, l.questions[number].last)
	}
	slices.Reverse(text)
	return string(text)
}

// step appends the next batch to out.
func (l *listing) step(now time.Time, out []wire.Message) []wire.Message {
	before, unasked, wait := len(out), l.asked < len(l.questions), l.roundTrip
	switch {
	case l.fenced:
		l.failure = noAnswer
	case now.After(l.giveUp):
		l.failure = incomplete
	case l.trials != nil:
		l.done = true
	case l.scouted < len(l.scouts):
		out, wait = append(out, l.query(forScout, l.scouted, l.scouts[l.scouted])), wait+scoutGap
		l.scouted++
	case unasked || len(l.files) < l.expected && l.narrow():
		size := min(max((batchBytes-l.fenceBytes)/l.largest, 1), maxBatch)
		for end := min(l.asked+size, len(l.questions)); l.asked < end; l.asked++ {
			out = append(out, l.query(forFiles, l.asked, l.text(l.asked)))
		}
	case len(l.files) < l.expected:
		l.failure = incomplete
	default:
		l.addFolders()
		l.trials = []string{nonsense, l.word + " " + nonsense, nonsense + " " + l.word}
		for number, text := range l.trials {
			out = append(out, l.query(forTrial, number, text))
		}
	}
	if len(out) == before {
		return out
	}
	l.batches++
	if l.fenced = l.fence != ""; l.fenced {
		out = append(out, l.query(forFence, int(l.batches), l.fence))
	}
	l.rested = now.Add(time.Duration(len(out)-before) * queryGap)
	// Until the first answer there is no fence, and time must do. The last batch may be the one to bring it.
	if l.due = l.rested.Add(wait); l.fenced || l.asked == len(l.questions) {
		l.due = now.Add(fencePatience)
	}
	return out
}

func (l *listing) query(why purpose, number int, text string) wire.Message {
	return l.stamp.message(label{why, l.series, uint16(number)}, wire.TypeQuery, 1, wire.Query{Text: wire.Text(text)}.Append(nil))
}

// isFull reports whether an answer may have been cut short. No client tells its limit, and some count bytes.
func (l *listing) isFull(q question) bool {
	return q.results > 0 && int(q.results) < l.expected && 4*int(q.results) >= 3*int(l.mostResults)
}

// narrow adds the questions that follow from the next full answer, and reports whether there was one.
func (l *listing) narrow() bool {
	for ; l.narrowed < len(l.questions); l.narrowed++ {
		q, characters := l.questions[l.narrowed], alphabet
		if !l.isFull(q) || len(l.text(l.narrowed)) == maxText {
			continue
		}
		switch {
		case !isSymbol(q.last):
		case l.matchesWithinWords():
			characters += separators
		default:
			characters += separators[:1]
		}
		if len(l.questions)+len(characters) > maxQuestions {
			return false
		}
		l.extend(l.narrowed, characters)
		l.narrowed++
		return true
	}
	return false
}

// hear takes a hit for one of this listing's queries.
func (l *listing) hear(now time.Time, asked label, m wire.Message) {
	hit, err := wire.ParseHit(m.Payload())
	switch number := int(asked.number); {
	case err != nil:
		l.failure = incomplete // what it held is not known
	case len(hit.Results) == 0:
	case asked.purpose == forFence && l.fenced && asked.number == l.batches:
		l.fenced, l.due = false, l.rested
		if now.After(l.due) {
			l.due = now
		}
	case asked.purpose == forScout && number < l.scouted:
		l.measure(l.scouts[number], hit.Results, len(m))
	case asked.purpose == forTrial && number < len(l.trials) && !l.sieve.Passes([]byte(l.trials[number])):
		l.failure = loose
	case asked.purpose == forFiles && number >= slashAt && number < l.asked && l.trials == nil:
		l.take(number, hit.Results, len(m))
	}
}

// measure learns from a hit what the pace needs.
func (l *listing) measure(text string, results []wire.Result, bytes int) {
	if l.largest = max(l.largest, bytes); l.fence == "" || bytes < l.fenceBytes {
		l.fence, l.fenceBytes = text, bytes
	}
	if name := results[0].Name; len(l.scouts) == len(extensions) && name != "" {
		l.scouts = append(l.scouts, strings.Clone(string(name[:min(len(name), maxText)])))
	}
}

func (l *listing) take(number int, results []wire.Result, bytes int) {
	q, text := &l.questions[number], l.text(number)
	if q.results == 0 {
		l.measure(text, results, bytes)
	}
	q.results = uint8(min(int(q.results)+len(results), 255))
	l.mostResults, l.largest = max(l.mostResults, q.results), max(l.largest, bytes/len(results)*int(q.results))
	for _, r := range results {
		f, known := l.files[r.Index]
		name := maphash.String(l.seed, string(r.Name))
		if known && f.name != name || !known && len(l.files) == l.expected {
			l.failure = miscounted
			return
		}
		if !known {
			f = file{name, l.sieve.place(len(l.files))}
			l.files[r.Index] = f
			l.sieve.addName(f.place, r.Name)
			l.noteName(string(r.Name))
		}
		if number == slashAt {
			l.notInName = true
		} else if pair := number - pairsAt; pair < pairs {
			l.pairs[f.place.panel].files[pair].add(f.place.file)
			l.explain(text, r.Name)
		}
	}
}
