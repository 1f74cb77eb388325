package node

import (
	"errors"
	"fmt"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/discovery/hosts"
	"github.com/filbert-p2p/filbert/node/internal/members"
)

// ErrNotFounder is returned to a member that tries to invite or remove.
var ErrNotFounder = members.ErrNotFounder

var errOpen = invalid(errors.New("this node is not in a private network; found one with `filbert serve --private`"))

// Member belongs to the node's private network, or is invited to it.
type Member struct {
	Name    string `json:"name"`
	Founder bool   `json:"founder"`
	Self    bool   `json:"self"`
	// Linked is true for a neighbour of this node.
	Linked bool `json:"linked"`
	// LastSeen is when it was last connected to this node, or to a member who has told it so.
	LastSeen time.Time `json:"last_seen,omitzero"`
	// InvitedUntil is set for one who has yet to join. Only the founder knows of those.
	InvitedUntil time.Time `json:"invited_until,omitzero"`
	// SharesBans is true for the founder and those whom it has chosen: their bans hold on every member with [Config.ShareBans].
	SharesBans bool `json:"shares_bans"`
}

// Invitation lets one newcomer join, by [Config.Join].
type Invitation struct {
	// Line is the secret to send.
	Line    string    `json:"line"`
	Hub     string    `json:"hub"`
	Expires time.Time `json:"expires"`
}

func (n *Node) openMembers(c *Config) (err error) {
	if n.members != nil || !c.Private && c.Join == "" && !members.IsPrivate(c.DataDir) {
		return nil
	}
	if err := c.checkPrivate(); err != nil {
		return invalid(err)
	}
	if n.members, err = members.Open(members.Config{Found: c.Private, Join: c.Join, Store: n.store, Dial: c.Dial, Log: c.Log}); err != nil {
		return err
	}
	n.servent = n.members.Servent()
	return nil
}

// Members lists those of the node's private network.
func (n *Node) Members() (all []Member, err error) {
	if n.members == nil {
		return nil, errOpen
	}
	for _, entry := range n.members.List(time.Now()) {
		all = append(all, Member(entry))
	}
	return all, nil
}

// Invite is for the founder. hub is the HOST[:PORT] at which the newcomer will find it, or "" for the node's own idea of that.
func (n *Node) Invite(name, hub string, valid time.Duration) (i Invitation, err error) {
	if n.members == nil {
		return i, errOpen
	}
	if i.Hub, i.Expires = n.mesh.BestAddr().String(), time.Now().Add(valid).Truncate(time.Second); hub != "" {
		if i.Hub, err = hosts.WithPort(hub); err != nil {
			return i, invalid(fmt.Errorf("hub: %w", err))
		}
	}
	i.Line, err = n.members.Invite(time.Now(), name, i.Hub, i.Expires)
	return i, membersError(err, "invite again")
}

// RemoveMember is for the founder. It also withdraws an invitation.
func (n *Node) RemoveMember(name string) error {
	if n.members == nil {
		return errOpen
	}
	return membersError(n.members.Remove(time.Now(), name), "it will be saved; it holds meanwhile")
}

// ShareMemberBans is for the founder. It sets [Member.SharesBans]; with false, the others drop that member's bans.
func (n *Node) ShareMemberBans(name string, on bool) error {
	if n.members == nil {
		return errOpen
	}
	return membersError(n.members.ShareBans(time.Now(), name, on), "it will be saved; it holds meanwhile")
}

// IsAdminKey reports whether this is the key in the founder's data folder, which proves the right to invite and remove.
func (n *Node) IsAdminKey(key string) bool { return n.members != nil && n.members.IsAdminKey(key) }

func membersError(err error, then string) error {
	switch {
	case err == nil, errors.Is(err, ErrNotFounder):
		return err
	case errors.Is(err, members.ErrUnknown):
		return classified{err, ErrNotFound}
	case errors.As(err, new(members.Unfit)):
		return invalid(err)
	default:
		return notSaved(err, then)
	}
}
