package members

import (
	"bytes"
	"crypto/ed25519"
	"crypto/subtle"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link/secure"
	"github.com/filbert-p2p/filbert/node/internal/members/charter"
)

// Used and expired invitations are kept too, so that whoever tries one can be told why it fails.
const maxInvited = 2 * charter.MaxMembers

// The errors of Invite and Remove, beside those of the disk.
var (
	ErrNotFounder = errors.New("only the founder can invite and remove; ask whoever runs that node")
	ErrUnknown    = errors.New("no member has that name; `filbert members` lists them")
)

// Unfit is a request that cannot be met as it stands.
type Unfit struct{ error }

// IsAdminKey reports whether this is what the founder's data folder holds in admin-key.
func (m *Members) IsAdminKey(key string) bool {
	return m.adminKey != "" && subtle.ConstantTimeCompare([]byte(key), []byte(m.adminKey)) == 1
}

// Invite returns the line to send. It withdraws any open invitation for that name.
func (m *Members) Invite(now time.Time, name, hub string, expires time.Time) (string, error) {
	if m.number != charter.Founder {
		return "", ErrNotFounder
	}
	if err := charter.CheckName(name); err != nil {
		return "", Unfit{err}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	next, roster, invitation := m.papers, m.roster.Load(), charter.NewInvitation(m.network, hub, expires)
	next.Invited = withdraw(now, next.Invited, name)
	promised := len(roster.Members)
	for _, i := range next.Invited {
		if i.isOpen(now) {
			promised++
		}
	}
	switch {
	case roster.Named(name).Number != 0:
		return "", Unfit{fmt.Errorf("%s is a member already; pick another name, or remove that member first", name)}
	case promised >= charter.MaxMembers:
		return "", Unfit{fmt.Errorf("a network has at most %d members and open invitations; remove one first", charter.MaxMembers)}
	case len(next.Invited) >= maxInvited:
		oldest := slices.IndexFunc(next.Invited, func(i invited) bool { return !i.isOpen(now) })
		next.Invited = slices.Delete(next.Invited, oldest, oldest+1)
	}
	next.Invited = append(next.Invited, invited{Hash: invitation.Secret.Hash(), Name: name, Expires: invitation.Expires})
	if err := m.commit(next); err != nil {
		return "", err
	}
	return invitation.Line(), nil
}

func withdraw(now time.Time, all []invited, name string) []invited {
	return slices.DeleteFunc(slices.Clone(all), func(i invited) bool { return i.isOpen(now) && strings.EqualFold(i.Name, name) })
}

// Remove takes a member out, or withdraws an invitation. It holds even if it cannot be saved.
func (m *Members) Remove(now time.Time, name string) error {
	if m.number != charter.Founder {
		return ErrNotFounder
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	next, roster := m.papers, m.roster.Load()
	switch next.Invited = withdraw(now, next.Invited, name); roster.Named(name).Number {
	case charter.Founder:
		return Unfit{errors.New("the founder cannot be removed")}
	case 0:
		if len(next.Invited) == len(m.papers.Invited) && m.trouble == nil { // or it is a removal again that was not saved
			return ErrUnknown
		}
		return m.insist(next)
	}
	roster = roster.Without(now, next.NetworkKey, roster.Named(name).Number)
	next.Roster = roster.Signed
	defer m.adopt(now, roster)
	m.log.Info().Str("member", name).Msg("removing a member")
	return m.insist(next)
}

// admit answers a newcomer, whose handshake has shown that it holds its key.
func (m *Members) admit(conn *secure.Conn) error {
	var a application
	if err := binary.Read(conn, binary.BigEndian, &a); err != nil {
		return err
	}
	key, isKey := conn.State().PeerCertificates[0].PublicKey.(ed25519.PublicKey)
	if !isKey {
		return secure.Verdict{Text: "it wants to join with a key of the wrong kind"}
	}
	answer, err := m.redeem(time.Now(), a, key)
	if errors.As(err, new(refusal)) {
		answer.Refusal, err = err.Error(), secure.Verdict{Text: "it cannot join: " + err.Error()}
	} else if err != nil {
		return fmt.Errorf("admit a newcomer: %w", err) // it sees the connection end, and may try again
	}
	return errors.Join(err, json.NewEncoder(conn).Encode(answer))
}

func (m *Members) redeem(now time.Time, a application, key ed25519.PublicKey) (answer welcome, err error) {
	refuse := func(why string) (welcome, error) {
		return welcome{}, refusal{errors.New("the invitation " + why + "; ask the founder for a new one")}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	next, roster, hash := m.papers, m.roster.Load(), a.Secret.Hash()
	at := slices.IndexFunc(next.Invited, func(i invited) bool { return bytes.Equal(i.Hash, hash) })
	if at < 0 {
		return refuse("has been withdrawn or replaced")
	}
	switch i := next.Invited[at]; {
	case i.Became != 0 && roster.Numbered(i.Became).Key.Equal(key): // it was cut off before it had the answer
	case i.Became != 0, roster.Named(i.Name).Number != 0:
		return refuse("has been used")
	case !i.isOpen(now):
		return refuse("expired at " + i.Expires.UTC().Format("2006-01-02 15:04 MST"))
	case roster.Numbered(a.Was).Number != 0 || roster.Find(func(other charter.Member) bool { return other.Key.Equal(key) }).Number != 0:
		return answer, refusal{errors.New("the invitation is for a newcomer, and this node is a member")}
	default:
		roster = roster.With(now, next.NetworkKey, key, i.Name)
		next.Roster, next.Invited = roster.Signed, slices.Clone(next.Invited)
		next.Invited[at].Became = roster.Highest
		if err := m.commit(next); err != nil {
			return answer, err
		}
		m.adopt(now, roster)
		m.log.Info().Str("member", i.Name).Msg("a member has joined")
	}
	answer.Roster = roster.Signed
	answer.Certificate, err = charter.Certify(next.NetworkKey, key, next.Invited[at].Became)
	return answer, err
}
