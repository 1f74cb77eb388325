package upload

import (
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/upqueue"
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

// Active returns the running uploads, oldest first. One whose slot awaits its next request shows its last reply.
func (s *Server) Active() []Transfer {
	s.slots.mu.Lock()
	defer s.slots.mu.Unlock()
	s.slots.prune(time.Now())
	transfers := make([]Transfer, len(s.slots.taken))
	for i, slot := range s.slots.taken {
		transfers[i] = slot.transfer
		transfers[i].Sent = slot.sent.Load()
	}
	return transfers
}

// Waiting returns those who wait for a slot, in order of arrival.
func (s *Server) Waiting() []upqueue.Waiter {
	s.slots.mu.Lock()
	defer s.slots.mu.Unlock()
	return s.slots.queue.Waiting(time.Now())
}

// QueueExits counts those who waited and got a slot, and those who gave up.
func (s *Server) QueueExits() (served, left uint64) {
	s.slots.mu.Lock()
	defer s.slots.mu.Unlock()
	return s.slots.queue.Exits()
}

// slot is the latest reply of one turn.
type slot struct {
	transfer Transfer
	sent     atomic.Int64
	turn     *upqueue.Turn[*client]
}

const slotWait = 5 * time.Second // LimeWire waits 8 s for a reply

// slots is the queue, with a clock and a lock.
type slots struct {
	mu    task.Mutex
	queue upqueue.Queue[*client]
	taken []*slot
	freed chan struct{} // closed when a slot may be free; nil while no request is held back
}

// withSlot calls send once the client has a slot for a part of a file, or else returns the refusal.
func (x *exchange) withSlot(file upqueue.File, part span, send func(*slot) Outcome) Outcome {
	c, r := x.client, x.request
	held := &slot{transfer: Transfer{Addr: c.addr, Agent: r.agent(), Name: file.Name, Size: file.Size, Offset: part.offset, Length: part.length}}
	answer := x.slots.take(held, r.patience(), upqueue.Request[*client]{
		Conn: c, Addr: c.addr, Network: c.network(), Agent: r.agent(), File: file, Manner: r.manner(), Ticket: r.ticket(),
	})
	if answer.Turn == nil {
		return x.tellPlace(answer.Place)
	}
	defer x.slots.release(held)
	x.lobby.leave(c)
	defer x.lobby.enter(c)
	return send(held)
}

// take holds the request back, with the given patience, if only the limit per address is in the way.
func (s *slots) take(wanted *slot, patience time.Duration, r upqueue.Request[*client]) upqueue.Answer[*client] {
	for deadline := time.Now().Add(patience); ; {
		answer, freed := s.ask(wanted, r)
		if answer.Replaced != nil {
			answer.Replaced.expel()
		}
		if !answer.OwnFault || !time.Now().Before(deadline) {
			return answer
		}
		select {
		case <-freed:
		case <-time.After(time.Until(deadline)):
		case <-r.Conn.ctx.Done():
			return answer
		}
	}
}

func (s *slots) ask(wanted *slot, r upqueue.Request[*client]) (answer upqueue.Answer[*client], freed <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	if answer = s.queue.Ask(now, r); answer.Turn != nil {
		wanted.transfer.Since, wanted.turn = now, answer.Turn
		s.taken = append(slices.DeleteFunc(s.taken, func(earlier *slot) bool { return earlier.turn == wanted.turn }), wanted)
	} else if s.freed == nil {
		s.freed = make(chan struct{})
	}
	return answer, s.freed
}

func (s *slots) release(held *slot) {
	s.change(func() { s.queue.Done(time.Now(), held.turn, held.sent.Load()) })
}

func (s *slots) hangUp(c *client) { s.change(func() { s.queue.HangUp(time.Now(), c) }) }

// excuse keeps a client's slot or place until recall is called.
func (s *slots) excuse(c *client) (recall func()) {
	s.change(func() { s.queue.Excuse(time.Now(), c) })
	return func() { s.change(func() { s.queue.Recall(time.Now(), c) }) }
}

func (s *slots) setLimits(to Limits) {
	s.change(func() {
		s.queue.Limits = upqueue.Limits{Slots: to.Slots, SlotsPerAddress: to.SlotsPerAddress, Places: to.Places}
	})
}

// change does what may free a slot.
func (s *slots) change(do func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	do()
	if s.prune(time.Now()); s.freed != nil {
		close(s.freed)
		s.freed = nil
	}
}

func (s *slots) prune(now time.Time) {
	s.taken = slices.DeleteFunc(s.taken, func(held *slot) bool { return held.turn.Over(now) })
}
