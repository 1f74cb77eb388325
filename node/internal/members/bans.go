package members

import (
	"crypto/ed25519"
	"errors"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/members/charter"
)

// It keeps the signature of a ban from being good for anything else.
const banContext = "filbert ban 1\n"

// ShareBans is for the founder. It says whether a member's bans count for the others, and holds even if it cannot be saved.
func (m *Members) ShareBans(now time.Time, name string, on bool) error {
	if m.number != charter.Founder {
		return notFounder{errors.New("only the founder can choose whose bans count; ask whoever runs that node")}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	next, roster := m.papers, m.roster.Load()
	switch number := roster.Named(name).Number; {
	case number == 0:
		return ErrUnknown
	case roster.SharesBans(number) == on:
	case number == charter.Founder:
		return Unfit{errors.New("the founder's bans always count; to keep them to itself, start it without --share-bans")}
	default:
		roster = roster.WithBans(now, next.NetworkKey, number, on)
		next.Roster = roster.Signed
		defer m.adopt(now, roster)
		m.log.Info().Str("member", name).Bool("on", on).Msg("choosing whether a member's bans count")
	}
	return m.insist(next)
}

// notFounder is [ErrNotFounder] in other words.
type notFounder struct{ error }

func (notFounder) Unwrap() error { return ErrNotFounder }

// Number returns our own.
func (m *Members) Number() uint32 { return uint32(m.number) }

// RosterVersion changes with the roster.
func (m *Members) RosterVersion() int64 { return m.roster.Load().Version }

// SharesBans reports whether a member's bans count.
func (m *Members) SharesBans(member uint32) bool {
	return m.roster.Load().SharesBans(charter.Number(member))
}

// SignBan signs a ban, or a lifting, of our own.
func (m *Members) SignBan(statement []byte) []byte {
	return ed25519.Sign(m.key, slices.Concat([]byte(banContext), m.network, statement))
}

// SignedBan checks a member's SignBan.
func (m *Members) SignedBan(member uint32, statement, signature []byte) bool {
	key := m.roster.Load().Numbered(charter.Number(member)).Key
	return len(key) == ed25519.PublicKeySize && ed25519.Verify(key, slices.Concat([]byte(banContext), m.network, statement), signature)
}
