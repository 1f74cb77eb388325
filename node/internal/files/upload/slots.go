package upload

import (
	"context"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Transfer describes a running upload.
type Transfer struct {
	Addr   netip.AddrPort
	Agent  wire.Text // as the client gave it, cut to 128 bytes
	Name   wire.Text
	Size   int64 // of the file
	Offset int64 // of the range that was asked for
	Length int64 // of that range
	Sent   int64 // of Length
	Since  time.Time
}

// Active returns the running uploads, oldest first.
func (s *Server) Active() []Transfer {
	s.slots.mu.Lock()
	defer s.slots.mu.Unlock()
	transfers := make([]Transfer, len(s.slots.taken))
	for i, slot := range s.slots.taken {
		transfers[i] = slot.transfer
		transfers[i].Sent = slot.sent.Load()
	}
	return transfers
}

// slot is held for the length of one reply.
type slot struct {
	client   *client
	transfer Transfer
	sent     atomic.Int64
}

const slotWait = 5 * time.Second // LimeWire waits 8 s for a reply

type slots struct {
	mu    task.Mutex
	taken []*slot
	freed chan struct{} // closed by the next release; nil while no one waits
}

// take waits with the given patience if only the limit per address is in the way.
func (s *slots) take(ctx context.Context, wanted *slot, limits Limits, patience time.Duration) bool {
	for deadline := time.Now().Add(patience); ; {
		ok, freed := s.try(wanted, limits)
		if freed == nil || patience == 0 {
			return ok
		}
		select {
		case <-freed:
		case <-time.After(time.Until(deadline)):
			return false
		case <-ctx.Done():
			return false
		}
	}
}

func (s *slots) try(wanted *slot, limits Limits) (ok bool, freed <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	alike := 0
	for _, other := range s.taken {
		if wanted.client.sharesLimitWith(other.client) {
			alike++
		}
	}
	reached := func(count, limit int) bool { return limit > 0 && count >= limit }
	if reached(len(s.taken), limits.Slots) {
		return false, nil
	}
	if reached(alike, limits.SlotsPerAddress) {
		if s.freed == nil {
			s.freed = make(chan struct{})
		}
		return false, s.freed
	}
	s.taken = append(s.taken, wanted)
	return true, nil
}

func (s *slots) release(held *slot) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.taken = slices.DeleteFunc(s.taken, func(other *slot) bool { return other == held })
	if s.freed != nil {
		close(s.freed)
		s.freed = nil
	}
}
