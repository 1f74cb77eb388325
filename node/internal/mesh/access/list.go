// Package access decides who gets in: by allowed ranges, blocklists and bans.
package access

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/store/datadir"
)

const maxAutomatic = 4096

// Ban keeps a range out.
type Ban struct {
	Range Range     `json:"range"`
	Since time.Time `json:"since"`
	// Until is zero for a ban without end.
	Until  time.Time `json:"until,omitzero"`
	Reason string    `json:"reason,omitempty"`
	// Automatic bans are the node's own. They are not saved, so that no neighbour can make it write to disk.
	Automatic bool `json:"automatic,omitempty"`
	// Origin names the hub that made the ban, if that is not this one.
	Origin string `json:"-"`
}

func (b Ban) over(now time.Time) bool { return !b.Until.IsZero() && !b.Until.After(now) }

// List holds the rules and the bans, and is safe for concurrent use.
type List struct {
	inForce atomic.Pointer[filter] // nil while everyone gets in

	saving  sync.Mutex // taken before mu, which is thus never held while the disk is waited for
	file    datadir.StateFile
	whole   bool           // the file was there at the start, and all of it could be read
	unsaved map[Range]bool // banned or lifted since the last save that worked

	mu      sync.Mutex
	rules   *Rules
	bans    []Ban // in the order of compareRange, one to a range
	shared  Shared
	nextEnd time.Time // zero if no ban ends
	expired time.Time // when Expire last ran
}

// filter is all that a lookup reads. It is replaced, never changed.
type filter struct{ allowed, blocked, banned, shared, spared set }

// Allows reports whether addr gets in. It takes no lock.
func (l *List) Allows(addr netip.Addr) bool {
	f := l.inForce.Load()
	return f == nil || f.allows(addr)
}

func (f *filter) allows(addr netip.Addr) bool {
	return (f.allowed.empty() || f.allowed.contains(addr)) && !f.banned.contains(addr) && !f.blocked.contains(addr) &&
		(!f.shared.contains(addr) || f.spared.contains(addr))
}

// SetRules replaces the rules; nil lifts them. The bans stay.
func (l *List) SetRules(rules *Rules) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.rules = cmp.Or(rules, new(Rules))
	l.publish()
}

// Blocklists returns the lists in force, which the caller must not change.
func (l *List) Blocklists() []Blocklist {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.rules.Blocklists
}

// Ban keeps r out until the given time, or for good if that is zero.
//
// An operator's ban replaces any other of the same range and is on disk when Ban returns; if the
// error is ErrNotSaved, it is in force all the same. An automatic ban only ever replaces an
// automatic one: that of the same range if it ends sooner, or the oldest when there are too many.
func (l *List) Ban(now time.Time, r Range, until time.Time, reason string, automatic bool) error {
	ban := Ban{Range: r, Since: now, Until: until, Reason: reason, Automatic: automatic}
	switch {
	case r == Range{}:
		return errors.New("a ban needs an address or a range")
	case ban.over(now):
		return errors.New("the ban would end before it starts")
	case until.UTC().Year() > 9999:
		return errors.New("the ban would end after the year 9999; give it no end instead")
	}
	if !automatic {
		l.saving.Lock()
		defer l.saving.Unlock()
	}
	l.mu.Lock()
	l.insert(ban)
	l.publish()
	l.mu.Unlock()
	if automatic {
		return nil
	}
	l.unsaved[r] = true
	return l.save()
}

func (l *List) insert(ban Ban) {
	i, found := slices.BinarySearchFunc(l.bans, ban.Range, compareRange)
	if !found {
		l.bans = slices.Insert(l.bans, i, ban)
	} else if old := l.bans[i]; !ban.Automatic || old.Automatic && (ban.Until.IsZero() || old.over(ban.Until)) {
		l.bans[i] = ban
	}
	if !ban.Automatic {
		return
	}
	if count, oldest := l.automatic(); count > maxAutomatic {
		l.bans = slices.Delete(l.bans, oldest, oldest+1)
	}
}

func (l *List) automatic() (count, oldest int) {
	for i := range l.bans {
		if ban := &l.bans[i]; ban.Automatic {
			if count++; count == 1 || ban.Since.Before(l.bans[oldest].Since) {
				oldest = i
			}
		}
	}
	return count, oldest
}

func compareRange(ban Ban, r Range) int {
	return cmp.Or(ban.Range.first.Compare(r.first), ban.Range.last.Compare(r.last))
}

// Unban lifts the ban of exactly r, even if it returns ErrNotSaved. Bans that overlap r stay.
func (l *List) Unban(r Range) (found bool, err error) {
	l.saving.Lock()
	defer l.saving.Unlock()
	l.mu.Lock()
	i, found := slices.BinarySearchFunc(l.bans, r, compareRange)
	saved := found && !l.bans[i].Automatic
	if found {
		l.bans = slices.Delete(l.bans, i, i+1)
		l.publish()
	}
	l.mu.Unlock()
	if saved {
		l.unsaved[r] = true
		err = l.save()
	}
	return found, err
}

// Expire lifts the bans that have ended. It leaves the file alone: they end again when it is next read.
func (l *List) Expire(now time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.expired = now; !l.nextEnd.IsZero() && !l.nextEnd.After(now) {
		l.bans = slices.DeleteFunc(l.bans, func(ban Ban) bool { return ban.over(now) })
		l.publish()
	}
}

// Bans returns the bans in the order of their addresses, one to a range.
func (l *List) Bans() []Ban {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.withShared()
}

// Len returns how many bans are in force.
func (l *List) Len() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.shared.Bans) == 0 {
		return len(l.bans)
	}
	return len(l.withShared())
}

func (l *List) publish() {
	f := &filter{allowed: l.rules.allowed, blocked: l.rules.blocked}
	l.nextEnd = time.Time{}
	for _, ban := range l.bans {
		if l.isShared(ban) {
			f.shared.add(ban.Range)
		} else {
			f.banned.add(ban.Range)
		}
		if l.nextEnd.IsZero() || ban.over(l.nextEnd) {
			l.nextEnd = ban.Until
		}
	}
	for _, ban := range l.shared.Bans {
		f.shared.add(ban.Range)
	}
	for _, r := range l.shared.Spared {
		f.spared.add(r)
	}
	f.banned.seal()
	f.shared.seal()
	f.spared.seal()
	if f.allowed.empty() && f.blocked.empty() && f.banned.empty() && f.shared.empty() {
		f = nil
	}
	l.inForce.Store(f)
}
