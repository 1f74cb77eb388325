package banshare

import (
	"cmp"
	"errors"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/mesh/access"
	"github.com/filbert-p2p/filbert/node/internal/task"
)

// Ban is [access.List.Ban] for the operator. It replaces the bans of the same range that other hubs have made.
func (b *Bans) Ban(now time.Time, r access.Range, until time.Time, reason string) (shared, sparesHubs bool, err error) {
	err = b.change(now, func() (bool, error) {
		err := b.config.Access.Ban(now, r, until, reason, false)
		if err != nil && !errors.Is(err, access.ErrNotSaved) {
			return false, err
		}
		if b.config.On && b.authors.SharesBans(b.authors.Number()) {
			b.lift(now, r)
		}
		return true, err
	})
	return b.sharedRanges()[r], b.config.Access.Spares(access.Ban{Range: r}), err
}

// Unban is [access.List.Unban], whichever hub made the ban.
func (b *Bans) Unban(now time.Time, r access.Range) (found bool, err error) {
	err = b.change(now, func() (bool, error) {
		found, err = b.config.Access.Unban(r)
		found = b.config.On && b.lift(now, r) || found
		return found, err
	})
	return found, err
}

// Reload is [access.List.Reload]. What has changed in the file is shared like any other change.
func (b *Bans) Reload(now time.Time) (err error) {
	_ = b.change(now, func() (bool, error) { // a reload does not fail for a save, of which Trouble tells
		err = b.config.Access.Reload()
		return err == nil, nil
	})
	return err
}

// change returns once what do has changed is in force and saved.
func (b *Bans) change(now time.Time, do func() (changed bool, err error)) error {
	b.changing.Lock()
	defer b.changing.Unlock()
	changed, err := do()
	if !changed || !b.config.On {
		return err
	}
	defer task.Signal(b.woken)
	return cmp.Or(err, b.settle(now, true))
}

func (b *Bans) lift(now time.Time, r access.Range) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.ledger.Lift(now, r)
}

// Listed is a ban in force. Package node documents its fields.
type Listed struct {
	access.Ban
	Shared, SparesHubs bool
}

// List returns the bans in force, by address.
func (b *Bans) List() (all []Listed) {
	shared := b.sharedRanges()
	for _, ban := range b.config.Access.Bans() {
		all = append(all, Listed{ban, !ban.Automatic && shared[ban.Range], b.config.Access.Spares(ban)})
	}
	return all
}

func (b *Bans) sharedRanges() map[access.Range]bool {
	if !b.config.On {
		return nil
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.ledger.Ranges()
}
