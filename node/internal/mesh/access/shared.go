package access

import (
	"cmp"
	"slices"
)

// Shared is what follows from sharing bans with other hubs.
type Shared struct {
	// Bans are in force beside the operator's, until they are replaced. The list does not save them.
	Bans []Ban
	// Own is true if the operator's bans are shared too.
	Own bool
	// Spared get in whatever a shared ban says.
	Spared Ranges
}

// SetShared takes charge of s, which replaces the last.
func (l *List) SetShared(s Shared) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.shared = s
	l.publish()
}

// Spares reports whether a ban that Bans has returned lets some of its addresses in.
func (l *List) Spares(ban Ban) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return (ban.Origin != "" || l.isShared(ban)) && slices.ContainsFunc(l.shared.Spared, ban.Range.Overlaps)
}

func (l *List) isShared(own Ban) bool { return l.shared.Own && !own.Automatic }

// Own returns the operator's bans, which are those in the file.
func (l *List) Own() []Ban {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(l.bans), func(ban Ban) bool { return ban.Automatic })
}

// Withdraw is Unban for all the operator's bans that another hub has lifted.
func (l *List) Withdraw(lifted func(Ban) bool) error {
	l.saving.Lock()
	defer l.saving.Unlock()
	l.mu.Lock()
	l.bans = slices.DeleteFunc(l.bans, func(ban Ban) bool {
		goes := !ban.Automatic && lifted(ban)
		if goes {
			l.unsaved[ban.Range] = true
		}
		return goes
	})
	l.publish()
	l.mu.Unlock()
	return l.save()
}

// withShared returns, for each range that is banned, the ban that ends last. The lock is held.
func (l *List) withShared() []Ban {
	all := slices.Concat(l.bans, l.shared.Bans)
	if len(l.shared.Bans) == 0 {
		return all
	}
	slices.SortStableFunc(all, func(a, b Ban) int { return cmp.Or(compareRange(a, b.Range), compareEnds(b, a)) })
	return slices.CompactFunc(all, func(a, b Ban) bool { return a.Range == b.Range })
}

func compareEnds(a, b Ban) int {
	if a.Until.IsZero() != b.Until.IsZero() {
		return b.Until.Compare(a.Until) // no end is the latest
	}
	return a.Until.Compare(b.Until)
}
