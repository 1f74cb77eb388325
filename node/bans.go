package node

import (
	"errors"
	"fmt"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/mesh/access"
	"github.com/filbert-p2p/filbert/node/internal/store"
)

// Ban keeps a range of addresses out.
type Ban struct {
	Range string    `json:"range"`
	Since time.Time `json:"since"`
	// Until is zero for a ban without end.
	Until  time.Time `json:"until,omitzero"`
	Reason string    `json:"reason"`
	// Automatic bans are the node's own, and do not outlast it.
	Automatic bool `json:"automatic"`
	// Origin names the hub or the member on which a shared ban was made. It is empty for a ban made here.
	Origin string `json:"origin,omitempty"`
}

// Bans returns the bans in force, by address.
func (n *Node) Bans() []Ban {
	var bans []Ban
	for _, b := range n.access.Bans() {
		bans = append(bans, Ban{b.Range.String(), b.Since, b.Until, b.Reason, b.Automatic, b.Origin})
	}
	return bans
}

// Ban keeps out an address (with any port), ADDRESS/BITS or FIRST-LAST, for a time or with 0 for good, and closes its links.
func (n *Node) Ban(addresses string, duration time.Duration, reason string) (Ban, error) {
	r, err := access.ParseRange(addresses)
	if err == nil && duration < 0 {
		err = fmt.Errorf("a ban cannot last %v", duration)
	}
	if err != nil {
		return Ban{}, invalid(err)
	}
	ban := Ban{Range: r.String(), Since: time.Now(), Reason: reason}
	if duration > 0 {
		ban.Until = ban.Since.Add(duration)
	}
	defer n.mesh.Expel()
	return ban, n.banError(n.access.Ban(ban.Since, r, ban.Until, reason, false))
}

// Unban lifts the ban of exactly these addresses.
func (n *Node) Unban(addresses string) error {
	r, err := access.ParseRange(addresses)
	if err != nil {
		return invalid(err)
	}
	found, err := n.access.Unban(r)
	if err == nil && !found {
		return classified{fmt.Errorf("there is no ban of exactly %s", r), ErrNotFound}
	}
	return n.banError(err)
}

func (n *Node) banError(err error) error {
	switch {
	case errors.Is(err, access.ErrNotSaved):
		return notSaved(err, "the node saves it by itself")
	case err != nil:
		return invalid(err)
	case n.store.Unreadable != nil:
		return classified{fmt.Errorf("%w: %w; %s", access.ErrNotSaved, n.store.Unreadable, store.UnreadableRemedy), ErrNotSaved}
	}
	return nil
}
