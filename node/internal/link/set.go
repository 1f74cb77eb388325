package link

import (
	"maps"
	"slices"
	"sync/atomic"

	"github.com/filbert-p2p/filbert/node/internal/task"
)

// Set is a room's list of links, or of what it keeps for each. The zero value is empty, and it is
// safe for concurrent use.
type Set[T comparable] struct {
	current atomic.Pointer[[]T] // nil when out of date

	mu      task.Mutex
	members map[T]struct{}
}

// Add takes one that may be there already.
func (s *Set[T]) Add(member T) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.members == nil {
		s.members = map[T]struct{}{}
	}
	s.members[member] = struct{}{}
	s.current.Store(nil)
}

// Remove takes one that may be absent.
func (s *Set[T]) Remove(member T) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, present := s.members[member]; present {
		delete(s.members, member)
		s.current.Store(nil)
	}
}

// All returns a list that no one may change. It is made anew when it is next needed, so a rush of
// joins costs one copy and not one each, and reading takes no lock.
func (s *Set[T]) All() []T {
	if list := s.current.Load(); list != nil {
		return *list
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	list := slices.AppendSeq(make([]T, 0, len(s.members)), maps.Keys(s.members))
	s.current.Store(&list)
	return list
}
