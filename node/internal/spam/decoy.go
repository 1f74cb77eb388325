package spam

import (
	"math/rand/v2"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/relay/route"
	"github.com/filbert-p2p/filbert/node/wire"
)

// A large honest library answers many searches too, but not one for words that do not exist.

const (
	// A sender is tested after so many odd answers in a row, or so many of any kind. The neighbour
	// itself is tested sooner, since that troubles no one else.
	oddEnough, oftenEnough, neighbourEnough = 3, maxSightings, 5
	retest                                  = 10 * time.Minute
	// A decoy may flood, so a way gets only so many at once, and then one in each gap.
	decoyBurst, decoyGap = 3, time.Minute
)

// takeDecoy reports whether the sender of an answer that has been entered is to be tested now.
func (l *ledger) takeDecoy(now time.Time, a *answer) bool {
	due := false
	for _, s := range a.senders {
		r := l.record(now, s)
		if now.Sub(r.tested) < retest {
			return false
		}
		due = due || r.oddities >= oddEnough || len(r.sightings) >= oftenEnough || !a.way.relayed && len(r.sightings) >= neighbourEnough
	}
	if !due {
		return false
	}
	pace := l.record(now, subject{way: a.way, kind: theDecoys})
	if full := now.Add(-decoyBurst * decoyGap); pace.tested.Before(full) {
		pace.tested = full
	}
	if now.Sub(pace.tested) < decoyGap {
		return false
	}
	pace.tested = pace.tested.Add(decoyGap)
	for _, s := range a.senders {
		l.record(now, s).tested = now
	}
	return true
}

// sendDecoy asks just as far as the suspect is.
func (f *Filter) sendDecoy(now time.Time, to *link.Link, hops uint8) {
	query := wire.Query{Flags: wire.QueryHasFlags, Text: madeUpWord() + " " + madeUpWord()}
	header := wire.Header{GUID: wire.NewGUID(), Type: wire.TypeQuery, TTL: min(hops+1, route.MaxReach)}
	m := wire.Message(header.Append(nil, query.Append(nil)))
	f.mu.Lock()
	f.questions.add(now, m.GUID(), decoy, m.Payload())
	f.mu.Unlock()
	f.decoys.Add(1)
	f.config.Ask(now, to, m)
}

// madeUpWord looks like a word, and is one of three thousand million.
func madeUpWord() wire.Text {
	const consonants, vowels = "bcdfghjklmnprstv", "aeiou"
	var word []byte
	for range 5 {
		word = append(word, consonants[rand.IntN(len(consonants))], vowels[rand.IntN(len(vowels))])
	}
	return wire.Text(word)
}
