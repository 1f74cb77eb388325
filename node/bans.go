package node

import (
	"errors"
	"fmt"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/banshare"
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
	// Shared is true if our other hubs are given it. SparesHubs is true if its range holds some of those, which it lets in.
	Shared     bool `json:"shared,omitempty"`
	SparesHubs bool `json:"spares_hubs,omitempty"`
}

// SharedBanStats is all zeros without [Config.ShareBans].
type SharedBanStats struct {
	// Bans and Liftings count the records that are kept, and Neighbours those with whom they are exchanged.
	Bans       int `json:"bans"`
	Liftings   int `json:"liftings"`
	Neighbours int `json:"neighbours"`
	// NewsSent and SummariesSent count messages.
	NewsSent      uint64 `json:"news_sent"`
	SummariesSent uint64 `json:"summaries_sent"`
	// New, Known and Refused count the records that neighbours sent.
	New     uint64 `json:"new"`
	Known   uint64 `json:"known"`
	Refused uint64 `json:"refused"`
}

func (n *Node) openBans(c *Config) error {
	config := banshare.Config{On: c.ShareBans, Access: n.access, Mesh: n.mesh, Store: n.store, Log: c.Log}
	if config.Trust, _ = access.ParseRanges(c.Trust); n.members != nil {
		config.Members = n.members
	}
	n.bans = banshare.Open(time.Now(), config)
	return nil
}

// Bans returns the bans in force, by address.
func (n *Node) Bans() []Ban {
	var bans []Ban
	for _, b := range n.bans.List() {
		bans = append(bans, Ban{b.Range.String(), b.Since, b.Until, b.Reason, b.Automatic, b.Origin, b.Shared, b.SparesHubs})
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
	ban.Shared, ban.SparesHubs, err = n.bans.Ban(ban.Since, r, ban.Until, reason)
	return ban, n.banError(err)
}

// Unban lifts the ban of exactly these addresses.
func (n *Node) Unban(addresses string) error {
	r, err := access.ParseRange(addresses)
	if err != nil {
		return invalid(err)
	}
	found, err := n.bans.Unban(time.Now(), r)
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
