package mojito

import (
	"math"
	"math/bits"
	"time"

	"github.com/filbert-p2p/filbert/node/mojito/internal/message"
	"github.com/filbert-p2p/filbert/node/mojito/internal/table"
)

const (
	// Each minute, a few of the contacts that have long been silent are pinged, and as many doubtful ones.
	checkEvery   = time.Minute
	checksAtOnce = 6
	silentAfter  = 15 * time.Minute

	// A node looks up its own id, so that it and its neighbours know each other. While it finds too
	// few, it does so again soon, and then ever later.
	lookAroundEvery = 20 * time.Minute
	firstLookAgain  = 15 * time.Second

	// Then it looks up a random key in each further bucket that holds less than this. The lookup is
	// narrow, since contacts that lie close together are worth little more than one.
	thinBucket   = message.K / 2
	refreshWidth = 3
	refreshGap   = time.Second
)

type upkeep struct {
	nextCheck, nextLook, nextRefresh time.Duration

	lookAgain  time.Duration // the last wait after finding too few
	searching  bool
	joined     bool // it has looked around
	depth      int  // so many buckets are not wholly among our K nearest; 0 in a smaller network
	unfilled   int  // so many buckets, from the furthest, are still to be seen to
	population int
}

// announce has the neighbours told of us.
func (u *upkeep) announce() { u.nextLook = 0 }

func (m *Machine) upkeepDue() time.Duration {
	u := &m.upkeep
	switch {
	case u.searching || m.table.Good() == 0:
		return u.nextCheck
	case u.unfilled > 0:
		return min(u.nextCheck, u.nextLook, u.nextRefresh)
	}
	return min(u.nextCheck, u.nextLook)
}

func (m *Machine) keepUp() {
	u := &m.upkeep
	if m.now >= u.nextCheck {
		m.check()
	}
	switch {
	case u.searching || m.table.Good() == 0:
	case m.now >= u.nextLook:
		m.lookAround()
	case u.unfilled > 0 && m.now >= u.nextRefresh:
		m.refresh()
	}
}

func (m *Machine) check() {
	most := checksAtOnce
	if m.table.Good() == 0 { // after a restart, or when cut off
		most = message.K
		m.upkeep.announce()
	}
	for _, c := range m.table.Silent(m.now-silentAfter, most) {
		m.ping(c, m.sender(c.Addr))
	}
	m.hoard.Expire(m.now)
	m.upkeep.nextCheck = m.now + checkEvery
}

func (m *Machine) lookAround() {
	u, s := &m.upkeep, m.newSearch(m.self.ID, message.K)
	u.searching, u.nextLook = true, m.now+lookAroundEvery
	s.end = func() {
		var found int
		var furthest uint64
		for c := range s.Nearest() {
			found, furthest = found+1, m.self.ID.Distance(&c.ID)
		}
		u.searching, u.joined, u.depth, u.unfilled, u.population = false, true, 0, 0, 0
		if found > 0 {
			u.unfilled = min(bits.LeadingZeros64(furthest)+1, table.Depth)
		}
		if found < message.K {
			u.lookAgain = min(max(2*u.lookAgain, firstLookAgain), lookAroundEvery)
			u.nextLook = min(u.nextLook, m.now+u.lookAgain)
		} else {
			// Ids are spread evenly, so the share of all keys that K nodes span tells their number.
			u.population = int(min((message.K-1)*math.Exp2(64)/float64(furthest|1), math.MaxInt32))
			u.lookAgain, u.depth = 0, u.unfilled
		}
		m.publisher.notePopulation(m.population())
	}
	s.advance()
}

// refresh fills the nearest bucket that is thin, of those still to be seen to.
func (m *Machine) refresh() {
	u := &m.upkeep
	for u.unfilled > 0 {
		if u.unfilled--; m.table.GoodAt(u.unfilled) < thinBucket {
			s := m.newSearch(m.randomAt(u.unfilled), refreshWidth)
			u.searching, s.end = true, func() { u.searching, u.nextRefresh = false, m.now+refreshGap }
			s.advance()
			return
		}
	}
}

// randomAt returns a key that shares exactly so many leading bits with our id.
func (m *Machine) randomAt(depth int) message.ID {
	key, at, bit := m.randomID(), depth/8, byte(0x80)>>(depth%8)
	copy(key[:at], m.self.ID[:])
	key[at] = (m.self.ID[at]^bit)&^(bit-1) | key[at]&(bit-1)
	return key
}

func (m *Machine) population() int { return max(m.upkeep.population, m.table.Good()+1) }
