package files

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/question"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxSearches = 64
	// Hits beyond this many wait for no reader of a search, and are dropped.
	searchBacklog = 1024
)

// The errors of a search.
var (
	ErrAlone = errors.New("no neighbour to ask")
	ErrBusy  = fmt.Errorf("%d searches are running", maxSearches)
)

// Result is one copy of a file that a search found. Package node documents its fields.
type Result struct {
	Name          wire.Text
	Size          int64
	SHA1          wire.SHA1
	Tiger         wire.Tiger
	Addr          netip.AddrPort
	Index         uint32
	Servent       wire.GUID
	Firewalled    bool
	Hub           netip.AddrPort
	Proxies       wire.Proxies
	Speed         uint32
	Vendor        wire.Text
	Browsable     bool
	Member        string
	Link          string
	MissingWords  int
	Spam          string
	Group, Copies int
	GroupLink     string
}

// searches holds our own searches, by GUID.
type searches struct {
	mu   task.Mutex
	open map[wire.GUID]chan ownHit // never closed
}

// Search calls found with each result, until ctx ends, or the last neighbour has been asked and
// nothing new has come for the time wait.
func (f *Files) Search(ctx context.Context, q question.Question, wait time.Duration, found func(Result)) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	// A gateway reaches only those whose hits came through it, and it reaches the firewalled too.
	carried := f.needsGateway()
	guid, mark := wire.NewGUID(), func(q wire.Query) wire.Query { return q }
	if !carried {
		guid, mark = f.config.OutOfBand.Begin(ctx)
	}
	hits, err := f.searches.add(guid)
	if err != nil {
		return err
	}
	defer f.searches.remove(guid)
	flags, stack := wire.QueryHasFlags, f.config.Mesh.Stack()
	// A gtk-gnutella 1.2.3 hub takes every host without IPv4 for firewalled, and would keep all
	// their hits from us. So we do not say that we are, and sift the results ourselves.
	sifts := f.config.Firewalled && !carried && stack == wire.IPv6Only
	if f.config.Firewalled && !carried && !sifts {
		flags |= wire.QueryFirewalled
	}
	if q = q.WithStack(stack); !f.config.Hub {
		flags |= wire.QueryGuided
	}
	f.config.Spam.Searching(time.Now(), guid, q.Query(wire.V06, flags))
	asking := f.config.Relay.Search(time.Now(), ctx.Done(), guid, func(to wire.Dialect) wire.Query {
		if to == wire.V04 {
			return q.Query(to, flags)
		}
		return mark(q.Query(to, flags))
	})
	if asking == nil {
		return ErrAlone
	}
	defer func() { f.config.Relay.EndSearch(time.Now(), guid) }()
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
		case <-f.tasks.Life().Done():
			return nil
		case hit := <-hits:
			var member string
			if f.config.Members != nil {
				if member = f.config.Members.Author(guid, hit.Payload()); member == "" {
					continue
				}
			}
			results, takesTLS := hit.results()
			if takesTLS && len(results) > 0 {
				f.config.TLS.Announced(results[0].Addr)
			}
			spam := f.config.Spam.Judge(time.Now(), hit.from, hit.Message)
			for i, result := range results {
				if member != "" && result.SHA1.IsZero() {
					continue // a hub could send other bytes under that member's name
				}
				// A hub that proxies our query gives it a GUID under which another may bring it to us.
				if result.Servent != f.config.Servent && (!sifts || !result.Firewalled) && files.place(&result) {
					result.MissingWords, result.Member, result.Spam = q.Missing(result.Name), member, spam[i]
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
		return nil, ErrBusy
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
