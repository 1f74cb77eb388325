package relay

import (
	"errors"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/relay/qrp"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Steps of a neighbour's table: a second, and at once (a reset, and the most parts of a patch).
const (
	patchRate  = 10
	patchBurst = 256
)

const (
	// Unfinished patches of over smallPatch bytes may take this much together. Any table of our own size is small.
	maxUnfinished = 32 << 20
	smallPatch    = 80 << 10
	// After so long, a large patch must give way to another's. Or a few could keep the room for as long as they stay.
	patchGrace = 2 * time.Second
)

var errNoRoom = errors.New("too many large patches are unfinished")

// patch is a neighbour's table on its way in.
type patch struct {
	pace *rate.Limiter

	mu       sync.Mutex // another link's reader may refuse it
	receiver qrp.Receiver
	refused  bool // for want of room; until it starts afresh
}

// Patch takes one step of a neighbour's table. An error means that the link has closed meanwhile.
func (p *Peer) Patch(read *link.Read, m wire.Message) (link.Drop, error) {
	if p.Role == link.Plain || !p.relay.config.Hub {
		return link.Handled, nil
	}
	if p.patch == nil {
		p.patch = &patch{pace: rate.NewLimiter(patchRate, patchBurst)}
	}
	read.Finish() // this may take a while, and what came before it must not wait
	err := p.relay.tables.apply(p, m.Payload())
	// A few bytes can cost a whole table's work, so a neighbour that sends many is read slowly.
	if wait := p.patch.pace.ReserveN(read.Now, 1).DelayFrom(read.Now); wait > 0 {
		task.Sleep(p.Done(), wait)
	}
	switch read.Now = time.Now(); {
	case !p.IsOpen():
		return link.Handled, p.Wait()
	case errors.Is(err, errNoRoom):
		return link.DropTooLarge, nil
	case err != nil:
		return link.DropMalformed, nil
	default:
		return link.Handled, nil
	}
}

// apply does one patch at a time: each needs up to megabytes for a moment, and after a restart
// thousands arrive at once. Those of large tables take far longer, so they queue apart, and rest.
func (t *tables) apply(p *Peer, payload []byte) error {
	turn := t.smallTurn
	if p.patch.isLarge() {
		turn = t.largeTurn
	}
	select {
	case turn <- struct{}{}:
		defer func() { <-turn }()
	case <-p.Done():
		return nil
	}
	start := time.Now()
	table, pending, err := p.patch.step(payload)
	if !t.unfinished.charge(start, p.patch, pending) {
		err = errNoRoom
	}
	if table != nil || err != nil {
		t.set(p, table)
	}
	if turn == t.largeTurn {
		task.Sleep(p.relay.tasks.Life().Done(), 4*time.Since(start))
	}
	return err
}

func (p *patch) isLarge() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.receiver.IsLarge()
}

func (p *patch) step(payload []byte) (table *qrp.Table, pending int, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	table, err = p.receiver.Apply(payload)
	if p.refused = p.refused && err != nil; p.refused {
		err = errNoRoom // the parts that follow are no fault of the neighbour's
	}
	return table, p.receiver.Pending(), err
}

func (p *patch) refuse() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.receiver, p.refused = qrp.Receiver{}, true
}

// unfinished is the large patches that are not yet whole.
type unfinished struct {
	mu    task.Mutex
	held  map[*patch]holding
	bytes int
}

type holding struct {
	bytes int
	since time.Time
}

// charge makes room by refusing the largest patch that has had its time, or else this one.
func (u *unfinished) charge(now time.Time, p *patch, pending int) (fits bool) {
	u.mu.Lock()
	defer u.mu.Unlock()
	h, known := u.held[p]
	if u.release(p); pending <= smallPatch {
		return true
	}
	for u.bytes+pending > maxUnfinished {
		largest := p
		for other, its := range u.held {
			if now.Sub(its.since) >= patchGrace && its.bytes > u.held[largest].bytes {
				largest = other
			}
		}
		u.release(largest)
		if largest.refuse(); largest == p {
			return false
		}
	}
	if u.held == nil {
		u.held = map[*patch]holding{}
	}
	if !known {
		h.since = now
	}
	u.held[p], u.bytes = holding{pending, h.since}, u.bytes+pending
	return true
}

func (u *unfinished) release(p *patch) {
	u.bytes -= u.held[p].bytes
	delete(u.held, p)
}

func (u *unfinished) forget(p *patch) { u.charge(time.Time{}, p, 0) }
