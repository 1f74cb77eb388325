package spam

import (
	"bytes"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/relay/keyword"
	"github.com/filbert-p2p/filbert/node/wire"
)

// asker is whose query it is.
type asker uint8

const (
	relayed asker = iota
	ours
	decoy
)

// A page of questions is full at any of these. Our own last as long as a search can.
const (
	pageTime      = 5 * time.Minute
	pageQuestions = 32 << 10
	pageBytes     = 2 << 20
)

// questions remembers the latest queries. Each kind of asker has pages of its own, so that a flood
// does not push out our searches or our decoys.
type questions [decoy + 1]struct{ young, old page }

// page holds no pointer but two, however many questions it has.
type page struct {
	begun    time.Time
	payloads []byte // only ever appended to, so a part of it may be read without the lock
	places   map[wire.GUID][2]uint32
}

func (all *questions) add(now time.Time, guid wire.GUID, by asker, payload []byte) {
	if _, earlier, known := all.find(guid); known {
		// Anyone can use a GUID again, even that of a decoy. No one then knows which question a hit answers.
		if !bytes.Equal(earlier, payload) {
			payload = nil
		}
		for i := range all {
			delete(all[i].young.places, guid)
			delete(all[i].old.places, guid)
		}
	}
	pages := &all[by]
	p := &pages.young
	if now.Sub(p.begun) >= pageTime || len(p.places) >= pageQuestions || len(p.payloads) >= pageBytes {
		pages.old, *p = *p, page{begun: now, places: make(map[wire.GUID][2]uint32, len(p.places))}
	}
	p.places[guid] = [2]uint32{uint32(len(p.payloads)), uint32(len(p.payloads) + len(payload))}
	p.payloads = append(p.payloads, payload...)
}

// find returns no payload unless it knows of just one for that GUID.
func (all *questions) find(guid wire.GUID) (_ asker, payload []byte, known bool) {
	for by := range slices.Backward(all[:]) {
		for _, p := range [...]*page{&all[by].young, &all[by].old} {
			if place, found := p.places[guid]; found {
				return asker(by), p.payloads[place[0]:place[1]], true
			}
		}
	}
	return relayed, nil, false
}

// Each word of a query is compared with each of a name, and a neighbour may have written both.
const maxWords = 64

// question is what a query asked.
type question struct {
	words []string
	// whole is those of its longer text too, if it has one. Some servents match that instead.
	whole  []string
	sketch sketch
}

// parseQuestion reports whether the query is by a few words alone. Any name may answer one that is not.
func parseQuestion(payload []byte) (q question, plain bool) {
	query, err := wire.ParseQuery(payload)
	if err != nil || len(query.SHA1s()) > 0 || query.AsksWhatIsNew() || keyword.AsksByXML(query) {
		return q, false
	}
	q.words = keyword.Words(query.Text)
	if q.whole = q.words; query.WholeText() != query.Text {
		q.whole = slices.Concat(q.words, keyword.Words(query.WholeText()))
	}
	for _, word := range q.words {
		q.sketch.add(word)
	}
	return q, len(q.words) > 0 && len(q.whole) <= maxWords
}
