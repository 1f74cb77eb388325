// Package push holds what both ends of a push keep: who waits for a GIV, and how often we dial back.
package push

import (
	"context"
	"maps"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/task"
)

// Anyone can name any address in a push, so our dial-backs are limited for each target and in all.
// One that the target turns out to have wanted does not count.
const (
	dialBackGap       = 2 * time.Second
	dialBackBurst     = 5
	allDialBacksRate  = 10
	allDialBacksBurst = 20

	// LimeWire gives two GIVs that come together to one download, and another then waits in vain.
	// So a dial waits this long for the one before it to bring a request.
	dialBackTurn = time.Second

	maxWaiting          = 256
	maxWaitingPerTarget = 64
	maxWait             = 10 * time.Second // after that, the push has been repeated or given up
)

// DialBacks limits our answers to pushes. The zero value is ready, and safe for concurrent use.
type DialBacks struct {
	mu       task.Mutex
	all      *rate.Limiter
	byTarget map[netip.Addr]*account // only those that owe, whose number the limit in all bounds
	line     []*Ticket               // oldest first
	recheck  *time.Timer             // runs while there is a line
}

// account is what one target has been sent.
type account struct {
	*rate.Limiter
	latest  *Ticket // nil once it has brought a request
	dialled time.Time
}

// Ticket is one dial-back's place in the line.
type Ticket struct {
	of     *DialBacks
	target netip.Addr
	called chan struct{} // closed when it may dial
}

// Join puts a dial-back to target in line, or returns nil if the line is full. Wait must follow.
func (d *DialBacks) Join(target netip.Addr) *Ticket {
	target = link.Subscriber(target).Addr()
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.all == nil {
		d.all, d.byTarget = rate.NewLimiter(allDialBacksRate, allDialBacksBurst), map[netip.Addr]*account{}
	}
	alike := 0
	for _, other := range d.line {
		if other.target == target {
			alike++
		}
	}
	t := &Ticket{d, target, make(chan struct{})}
	if alike == 0 && d.call(time.Now(), t) {
		return t
	}
	if alike >= maxWaitingPerTarget || len(d.line) >= maxWaiting {
		return nil
	}
	d.line = append(d.line, t)
	d.arm()
	return t
}

// Wait reports whether the dial may be made. If not, it has waited too long or ctx has ended.
func (t *Ticket) Wait(ctx context.Context) bool {
	select {
	case <-t.called:
		return true
	case <-ctx.Done():
	case <-time.After(maxWait):
	}
	d := t.of
	d.mu.Lock()
	defer d.mu.Unlock()
	called := !slices.Contains(d.line, t) // at the last moment, and so already paid for
	d.line = slices.DeleteFunc(d.line, func(other *Ticket) bool { return other == t })
	d.arm()
	return called && ctx.Err() == nil
}

// Repay takes the dial off the count, since its target has asked for a file. It is called at most once.
func (t *Ticket) Repay() {
	d, now := t.of, time.Now()
	d.mu.Lock()
	defer d.mu.Unlock()
	d.all.AllowN(now, -1)
	if one := d.byTarget[t.target]; one != nil {
		if one.AllowN(now, -1); one.latest == t {
			one.latest = nil
		}
	}
	d.advance()
}

func (d *DialBacks) advance() {
	now := time.Now()
	d.line = slices.DeleteFunc(d.line, func(t *Ticket) bool { return d.call(now, t) })
	d.arm()
}

// call lets t dial, if the limits allow.
func (d *DialBacks) call(now time.Time, t *Ticket) bool {
	one := d.byTarget[t.target]
	if one != nil && !one.allows(now) || !d.all.AllowN(now, 1) {
		return false
	}
	if one == nil {
		maps.DeleteFunc(d.byTarget, func(_ netip.Addr, a *account) bool { return a.TokensAt(now) >= dialBackBurst })
		one = &account{Limiter: rate.NewLimiter(rate.Every(dialBackGap), dialBackBurst)}
		d.byTarget[t.target] = one
	}
	one.AllowN(now, 1)
	one.latest, one.dialled = t, now
	close(t.called)
	return true
}

func (a *account) allows(now time.Time) bool {
	return a.TokensAt(now) >= 1 && (a.latest == nil || now.Sub(a.dialled) >= dialBackTurn)
}

// arm keeps the timer running for as long as there is a line.
func (d *DialBacks) arm() {
	switch {
	case len(d.line) == 0 && d.recheck != nil:
		d.recheck.Stop()
		d.recheck = nil
	case len(d.line) > 0 && d.recheck == nil:
		d.recheck = time.AfterFunc(time.Second/allDialBacksRate, func() {
			d.mu.Lock()
			defer d.mu.Unlock()
			d.recheck = nil
			d.advance()
		})
	}
}
