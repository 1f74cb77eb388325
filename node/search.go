package node

import (
	"context"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/question"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxSearches = 64
	// Hits beyond this many wait for no reader of a search, and are dropped.
	searchBacklog = 1024
)

// Result is one copy of a file that a search found.
type Result struct {
	Name wire.Text `json:"name"`
	Size int64     `json:"size"`
	SHA1 wire.SHA1 `json:"sha1,omitzero"`
	// Addr is the zero value if only a push reaches the servent.
	Addr       netip.AddrPort `json:"addr,omitzero"`
	Index      uint32         `json:"index"`
	Servent    wire.GUID      `json:"servent"`
	Firewalled bool           `json:"firewalled"`
	// Hub is where to send a push for it.
	Hub    netip.AddrPort `json:"hub,omitzero"`
	Speed  uint32         `json:"speed"` // kB/s, as it claims
	Vendor wire.Text      `json:"vendor,omitempty"`
	// Link fetches this copy.
	Link string `json:"link"`
	// MissingWords ranks the result, 0 being best. A long search reaches some servents without all its
	// words; this is how many of those left out are not in the name. They may be in a folder's.
	MissingWords int `json:"missing_words"`

	// Group is the same for copies of one file: by hash, or else by name and size. It counts from 1.
	Group int `json:"group"`
	// Copies is how many of the group have been found, this one included.
	Copies int `json:"copies"`
	// GroupLink fetches from all of those at once. It takes a hash, and more than one copy.
	GroupLink string `json:"group_link,omitempty"`
}

// searches holds our own searches, by GUID.
type searches struct {
	mu   sync.Mutex
	open map[wire.GUID]chan ownHit // never closed
}

// Search asks the network for words, or for a "urn:sha1:…", and calls found with each result, until
// ctx ends, or the last neighbour has been asked and nothing new has come for the time wait.
//
// Neighbours are asked in turn, and no more of them once there are enough results.
func (n *Node) Search(ctx context.Context, text string, wait time.Duration, found func(Result)) error {
	q, err := question.Parse(text)
	if err != nil {
		return invalid(err)
	}
	return n.search(ctx, q, wait, found)
}

func (n *Node) search(ctx context.Context, q question.Question, wait time.Duration, found func(Result)) error {
	if len(n.links.snapshot().all) == 0 {
		return ErrNoNeighbours
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	guid := wire.NewGUID()
	hits, err := n.searches.add(guid)
	if err != nil {
		return err
	}
	defer n.searches.remove(guid)
	flags := wire.QueryHasFlags
	if n.config().Firewalled {
		flags |= wire.QueryFirewalled
	}
	message := func(to wire.Dialect) wire.Message {
		return wire.Header{GUID: guid, Type: wire.TypeQuery, TTL: maxReach}.Append(nil, q.Query(to, flags).Append(nil))
	}
	n.routes.rememberOwnQuery(guid)
	asking := n.spreadOwn(time.Now(), ctx.Done(), message(wire.V06), message(wire.V04))
	var files groups
	for quiet := time.NewTimer(wait); ; {
		select {
		case <-asking:
			asking = nil
			quiet.Reset(wait)
		case <-quiet.C:
			if asking == nil {
				return nil
			}
		case <-ctx.Done():
			return nil
		case <-n.life.Done():
			return nil
		case hit := <-hits:
			for _, result := range hit.results() {
				if files.place(&result) {
					result.MissingWords = q.Missing(result.Name)
					found(result)
					quiet.Reset(wait)
				}
			}
		}
	}
}

func (s *searches) add(guid wire.GUID) (chan ownHit, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.open) >= maxSearches {
		return nil, fmt.Errorf("%w: %d searches are running", ErrBusy, maxSearches)
	}
	if s.open == nil {
		s.open = map[wire.GUID]chan ownHit{}
	}
	s.open[guid] = make(chan ownHit, searchBacklog)
	return s.open[guid], nil
}

func (s *searches) remove(guid wire.GUID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.open, guid)
}

func (s *searches) find(guid wire.GUID) chan<- ownHit {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.open[guid]
}
