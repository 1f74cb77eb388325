package spam

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// A spammer is in every search, so its records are never the oldest.
	maxRecords   = 32 << 10
	maxSightings = 8
	// How long evidence counts, and a verdict holds after the last of it.
	memory = time.Hour
)

// subject is what there can be evidence against. It is always on one way, so that what a forger
// does elsewhere cannot touch it.
type subject struct {
	way  way
	kind kind
	id   [20]byte
}

type kind uint8

const (
	aServent kind = iota
	anAddress
	theLeaf
	aHash
	aSize
	theDecoys // that the way has had
)

func serventSubject(w way, id wire.GUID) subject {
	s := subject{way: w, kind: aServent}
	copy(s.id[:], id[:])
	return s
}

func addressSubject(w way, addr netip.AddrPort) subject {
	s, ip := subject{way: w, kind: anAddress}, addr.Addr().As16()
	binary.BigEndian.PutUint16(s.id[copy(s.id[:], ip[:]):], addr.Port())
	return s
}

func (a *answer) fileSubject(i int) subject {
	if f := &a.files[i]; !f.hash.IsZero() {
		return subject{a.way, aHash, f.hash}
	}
	s := subject{way: a.way, kind: aSize}
	binary.BigEndian.PutUint64(s.id[:], uint64(a.files[i].size))
	return s
}

type record struct {
	sightings []sighting // the latest, each for another search
	points    int
	oddities  int  // the answers in a row that were not clean
	varies    bool // a sender whose files have been seen to differ as a library's do
	seen      time.Time
	verdict   string
	until     time.Time // of the verdict
	tested    time.Time // by a decoy
}

func (r *record) hasSeen(search sketch) bool {
	return slices.ContainsFunc(r.sightings, func(s sighting) bool { return s.search == search })
}

func (r *record) note(now time.Time, s sighting, g grade) {
	if len(r.sightings) == maxSightings {
		r.sightings = slices.Delete(r.sightings, 0, 1)
	}
	r.sightings = append(r.sightings, s)
	switch {
	case g == clean:
		r.points, r.oddities = 0, 0
	case g == odd:
		r.points, r.oddities = 0, r.oddities+1
	case g > known:
		r.points, r.oddities = min(r.points+int(g), guilty), r.oddities+1
		if r.points == guilty {
			if r.verdict, r.until = manyNames, now.Add(memory); s.stray {
				r.verdict = manySearches
			}
		}
	}
}

// ledger is the evidence. It takes memory only once there is some.
type ledger struct {
	records *simplelru.LRU[subject, *record]
	// No verdict holds after this, so until there is one a hit costs no lookups.
	lastVerdict time.Time
}

func (l *ledger) record(now time.Time, s subject) *record {
	if l.records == nil {
		l.records, _ = simplelru.NewLRU[subject, *record](maxRecords, nil)
	}
	r, found := l.records.Get(s)
	if !found {
		r = new(record)
		l.records.Add(s, r)
	} else if now.Sub(r.seen) >= memory {
		*r = record{}
	}
	r.seen = now
	return r
}

// enter counts an answer, by the least suspect of its files, against those files and its sender.
func (l *ledger) enter(now time.Time, a *answer) {
	var files [maxExamined]*record
	least := sameIndex
	for i := range a.sightings {
		files[i] = l.record(now, a.fileSubject(i))
		least = min(least, gradeFile(&a.sightings[i], !a.files[i].hash.IsZero(), files[i].sightings))
	}
	first, mostlyClean := &a.sightings[0], false
	for _, s := range a.senders {
		r := l.record(now, s)
		if r.hasSeen(first.search) {
			continue
		}
		g := least
		if count := len(r.sightings); count > 0 {
			mostlyClean = mostlyClean || count > 1 && r.points == 0
			if g = gradeSender(g, first, r.sightings[count-1]); g == clean || g == odd && first.rest != r.sightings[count-1].rest {
				r.varies = true
			} else if g == sameSize && r.varies { // parts of archives, or images of discs
				g, least = odd, odd
			}
		}
		// A folder's name can explain any number of searches, and an asker can choose them. It explains no decoy.
		if g == strayFile && first.stray && !r.tested.IsZero() {
			g, least = odd, odd
		}
		l.note(now, r, *first, g)
	}
	for i, s := range a.sightings {
		if r := files[i]; !r.hasSeen(s.search) {
			if mostlyClean { // a large library has copies, which turn up now and then
				r.points = 0
			}
			l.note(now, r, s, least)
		}
	}
}

func (l *ledger) note(now time.Time, r *record, s sighting, g grade) {
	if r.note(now, s, g); r.until.After(l.lastVerdict) {
		l.lastVerdict = r.until
	}
}

// convict finds against an answer's sender, and the files that it names by their hash.
func (l *ledger) convict(now time.Time, a *answer, verdict string) {
	subjects := slices.Clone(a.senders)
	for i := range a.sightings {
		if s := a.fileSubject(i); s.kind == aHash {
			subjects = append(subjects, s)
		}
	}
	l.lastVerdict = now.Add(memory)
	for _, s := range subjects {
		r := l.record(now, s)
		r.verdict, r.until = verdict, l.lastVerdict
	}
}

// verdict returns the first that holds against any of these, or "".
func (l *ledger) verdict(now time.Time, subjects ...subject) string {
	if !now.Before(l.lastVerdict) {
		return ""
	}
	for _, s := range subjects {
		if r, found := l.records.Peek(s); found && now.Before(r.until) {
			return r.verdict
		}
	}
	return ""
}
