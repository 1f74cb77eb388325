package push

import (
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestLineOfDialBacksIsBounded(t *testing.T) {
	for name, test := range map[string]struct{ targets, joined, least, most int }{
		"one target":   {1, 1 + 64, 9, 10},
		"many targets": {250, 20 + 256, 119, 120},
	} {
		synctest.Test(t, func(t *testing.T) {
			var d DialBacks
			var tickets []*Ticket
			for n := range 1000 {
				if ticket := d.Join(netip.AddrFrom4([4]byte{127, 0, 0, byte(n % test.targets)})); ticket != nil {
					tickets = append(tickets, ticket)
				}
			}
			var waiting sync.WaitGroup
			var dialled atomic.Int64
			for _, ticket := range tickets {
				waiting.Go(func() {
					if ticket.Wait(t.Context()) {
						dialled.Add(1)
					}
				})
			}
			waiting.Wait()
			d.mu.Lock() // the timer may be looking at the line
			defer d.mu.Unlock()
			if n := int(dialled.Load()); len(tickets) != test.joined || n < test.least || n > test.most || len(d.line) > 0 {
				t.Errorf("%s: %d joined, %d dialled, %d left", name, len(tickets), n, len(d.line))
			}
		})
	}
}

func TestOneIPv6NetworkIsOneTarget(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var d DialBacks
		var waiting sync.WaitGroup
		defer waiting.Wait()
		joined := 0
		for n := range byte(200) {
			if ticket := d.Join(netip.AddrFrom16([16]byte{0xfd, 15: n})); ticket != nil {
				joined++
				waiting.Go(func() { ticket.Wait(t.Context()) })
			}
		}
		if joined != 1+maxWaitingPerTarget {
			t.Errorf("%d joined", joined)
		}
	})
}

// Each ticket's time is up just as the line is looked at again.
func TestTicketCalledAtItsLastMomentDials(t *testing.T) {
	for range 20 {
		synctest.Test(t, func(t *testing.T) {
			var d DialBacks
			var waiting sync.WaitGroup
			for range 64 {
				ticket := d.Join(netip.AddrFrom4([4]byte{127, 0, 0, 1}))
				waiting.Go(func() {
					if !ticket.Wait(t.Context()) {
						select {
						case <-ticket.called:
							t.Error("a dial was paid for, and not made")
						default:
						}
					}
				})
				time.Sleep(time.Second / allDialBacksRate)
			}
			waiting.Wait()
		})
	}
}

func TestDialBacksToOneTargetTakeTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var d DialBacks
		target, start := netip.AddrFrom4([4]byte{127, 0, 0, 1}), time.Now()
		first, second, third, elsewhere := d.Join(target), d.Join(target), d.Join(target), d.Join(target.Next())
		dials := func(what string, ticket *Ticket, want time.Duration) {
			if ok := ticket.Wait(t.Context()); !ok || time.Since(start) != want {
				t.Errorf("%s: dialled %v after %v, want %v", what, ok, time.Since(start), want)
			}
		}
		dials("the first", first, 0)
		dials("another target", elsewhere, 0)
		dials("after one that brought nothing", second, dialBackTurn)
		first.Repay() // too late to end the second's turn
		time.AfterFunc(time.Millisecond, second.Repay)
		dials("after one that brought a request", third, dialBackTurn+time.Millisecond)
	})
}
