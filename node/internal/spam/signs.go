package spam

import (
	"hash/fnv"
	"net/netip"
	"slices"
	"strings"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/relay/keyword"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Only the first results of a hit are evidence. All are judged.
const maxExamined = 4

// sketch is a set of words, which may seem to have one that it lacks. That only ever acquits.
type sketch [2]uint64

func (s *sketch) add(word string) {
	h := fnv.New64a()
	_, _ = h.Write([]byte(word)) // it cannot fail
	sum := h.Sum64() * 0x9E3779B97F4A7C15
	for range 3 {
		s[sum>>63] |= 1 << (sum >> 57 & 63)
		sum <<= 7
	}
}

func (s sketch) has(all sketch) bool { return all[0]&^s[0]|all[1]&^s[1] == 0 }

// way is where a hit came from, as far as we can be sure. A neighbour counts a hop on all that it
// relays, so no one behind it can make a hit that passes for its own.
type way struct {
	link    link.ID
	host    netip.Addr // of a datagram
	relayed bool
}

// answer is one hit, as evidence.
type answer struct {
	way       way
	senders   []subject
	files     []file
	sightings []sighting // of the first files, if the question is known
}

type file struct {
	name  wire.Text
	hash  wire.SHA1
	size  int64
	index uint32
}

// sighting is one file in answer to one search.
type sighting struct {
	search, name sketch
	rest         sketch // the words of the name that were not asked for
	size         int64
	index        uint32
	named        bool // the name has every word of the search
	stray        bool // it has no part of any
}

func newAnswer(from link.Sender, m wire.Message, hit wire.Hit) *answer {
	w, via := way{host: from.Host}, from.Link
	if via != nil {
		w = way{link: via.ID, relayed: m.Hops() > 0}
	}
	a := &answer{way: w, senders: make([]subject, 0, 3), files: make([]file, len(hit.Results))}
	if hit.Servent != (wire.GUID{}) {
		a.senders = append(a.senders, serventSubject(w, hit.Servent))
	}
	// Many honest hosts share a placeholder, or an address that means something only at their home.
	if from.Scope.Admits(hit.Addr) {
		a.senders = append(a.senders, addressSubject(w, hit.Addr))
	}
	if via != nil && via.Role == link.Leaf && !w.relayed {
		a.senders = append(a.senders, subject{way: w, kind: theLeaf})
	}
	for i, r := range hit.Results {
		size, hash := r.Details()
		a.files[i] = file{r.Name, hash, size, r.Index}
	}
	return a
}

func (a *answer) compare(q question) {
	for _, f := range a.files[:min(len(a.files), maxExamined)] {
		s := sighting{search: q.sketch, size: f.size, index: f.index}
		words := keyword.Words(f.name)
		for _, word := range words {
			if s.name.add(word); !slices.Contains(q.whole, word) {
				s.rest.add(word)
			}
		}
		s.named = !slices.ContainsFunc(q.words, func(word string) bool { return !slices.Contains(words, word) })
		if !s.named { // old clients match anywhere in a word
			joined := strings.Join(words, "")
			s.stray = !slices.ContainsFunc(q.whole, func(word string) bool { return strings.Contains(joined, word) })
		}
		a.sightings = append(a.sightings, s)
	}
}

// grade is what an answer counts against its sender.
type grade int8

// The points for a verdict, and those of each sign. An honest library can show any of the signs
// but the last, only not in one answer after another.
const (
	guilty = 14

	clean     grade = -2 // it starts the count again
	odd       grade = -1 // so does this, but it is worth a decoy
	known     grade = 0  // it tells nothing new
	strayFile grade = 2  // the same file for yet another search, none of whose words it has
	sameSize  grade = 2  // named after the search in the same way as another of its size, with no hash
	sameHash  grade = 3  // named after the search, though its hash has had unrelated names
	sameIndex grade = 5  // an unrelated name under the number that the last one had
)

// isUnrelated reports whether the names differ, and neither would have answered the other's search.
func (s *sighting) isUnrelated(to sighting) bool {
	return s.name != to.name && !to.name.has(s.search) && !s.name.has(to.search)
}

// gradeFile compares a sighting with the earlier ones of its file.
func gradeFile(s *sighting, hashed bool, earlier []sighting) grade {
	if len(earlier) == 0 || s.size == 0 {
		return clean
	}
	var asked sketch
	renamed, last := true, earlier[len(earlier)-1]
	for _, e := range earlier {
		renamed = renamed && s.named && s.isUnrelated(e)
		asked = sketch{asked[0] | e.search[0], asked[1] | e.search[1]}
	}
	switch {
	case s.stray && last.stray && s.name == last.name && !asked.has(s.search):
		return strayFile
	case !renamed:
		return known
	case s.index == last.index:
		return sameIndex
	case hashed:
		return sameHash
	case s.rest == last.rest:
		return sameSize
	}
	return odd
}

// gradeSender raises the grade of an answer by how its first file compares with the sender's last.
func gradeSender(g grade, s *sighting, last sighting) grade {
	switch {
	case s.isUnrelated(last) && s.size == last.size && s.index == last.index && s.size > 0:
		return sameIndex
	case s.stray || s.named && (s.rest == last.rest || s.size == last.size):
		return max(g, odd)
	}
	return g
}
