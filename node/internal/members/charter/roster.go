package charter

import (
	"cmp"
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"
)

const (
	// MaxMembers keeps a roster within one message.
	MaxMembers = 400
	maxName    = 32 // bytes

	// It keeps a roster's signature from being good for anything else.
	rosterContext = "filbert roster 1\n"
)

// Member is one line of a roster.
type Member struct {
	Number Number            `json:"n"`
	Key    ed25519.PublicKey `json:"key"`
	Name   string            `json:"name"`
}

// Roster says who is a member. Only the founder writes one, and none is changed once it is signed.
type Roster struct {
	Version int64    `json:"version"`
	Highest Number   `json:"highest"` // of the numbers given so far
	Members []Member `json:"members"`
	// BanSharers are the members whose bans count, beside the founder.
	BanSharers []Number `json:"share_bans,omitempty"`
	// Signed is the signature, and then all of the above as it was signed.
	Signed []byte `json:"-"`
}

// Admits reports whether the holder of a certificate is a member. One whose number is too high to be listed has joined since.
func (r *Roster) Admits(m Member) bool {
	return m.Number > r.Highest || r.Numbered(m.Number).Key.Equal(m.Key)
}

// Follows reports whether r lets in no one whom an earlier roster has put out. A founder that is
// restored from a backup signs such rosters, until it has met a member.
func (r *Roster) Follows(earlier *Roster) bool {
	return r.Highest >= earlier.Highest && !slices.ContainsFunc(r.Members, func(m Member) bool { return !earlier.Admits(m) })
}

// Merged returns a roster that follows both.
func (r *Roster) Merged(now time.Time, network ed25519.PrivateKey, other *Roster) *Roster {
	members := slices.DeleteFunc(slices.Concat(r.Members, other.Members), func(m Member) bool { return !r.Admits(m) || !other.Admits(m) })
	slices.SortStableFunc(members, func(a, b Member) int { return cmp.Compare(a.Number, b.Number) })
	later := Roster{Version: max(r.Version, other.Version), BanSharers: slices.DeleteFunc(slices.Clone(r.BanSharers), func(n Number) bool { return !other.SharesBans(n) })}
	return later.next(now, network, max(r.Highest, other.Highest), slices.CompactFunc(members, func(a, b Member) bool { return a.Number == b.Number }))
}

// Find returns the first member that matches, or the zero value.
func (r *Roster) Find(matches func(Member) bool) Member {
	if i := slices.IndexFunc(r.Members, matches); i >= 0 {
		return r.Members[i]
	}
	return Member{}
}

// Numbered finds a member by number.
func (r *Roster) Numbered(number Number) Member {
	return r.Find(func(m Member) bool { return m.Number == number })
}

// Named finds a member by name, in any case.
func (r *Roster) Named(name string) Member {
	return r.Find(func(m Member) bool { return strings.EqualFold(m.Name, name) })
}

// With returns the next roster, in which a new member has the highest number.
func (r *Roster) With(now time.Time, network ed25519.PrivateKey, key ed25519.PublicKey, name string) *Roster {
	return r.next(now, network, r.Highest+1, append(slices.Clip(r.Members), Member{r.Highest + 1, key, name}))
}

// Without returns the next roster, which lacks a member.
func (r *Roster) Without(now time.Time, network ed25519.PrivateKey, number Number) *Roster {
	return r.next(now, network, r.Highest, slices.DeleteFunc(slices.Clone(r.Members), func(m Member) bool { return m.Number == number }))
}

// SharesBans reports whether a member's bans count.
func (r *Roster) SharesBans(number Number) bool {
	return number == Founder || slices.Contains(r.BanSharers, number)
}

// WithBans returns the next roster, in which a member's bans count, or do not.
func (r *Roster) WithBans(now time.Time, network ed25519.PrivateKey, number Number, count bool) *Roster {
	changed := Roster{Version: r.Version, BanSharers: slices.DeleteFunc(slices.Clone(r.BanSharers), func(n Number) bool { return n == number })}
	if count {
		changed.BanSharers = append(changed.BanSharers, number)
	}
	return changed.next(now, network, r.Highest, r.Members)
}

// next takes its version from the clock too, so that a founder that has lost a change does not sign two rosters of one version.
func (r *Roster) next(now time.Time, network ed25519.PrivateKey, highest Number, members []Member) *Roster {
	next := &Roster{Version: max(r.Version+1, now.UnixMilli()), Highest: highest, Members: members}
	for _, number := range r.BanSharers {
		if next.Numbered(number).Number != 0 {
			next.BanSharers = append(next.BanSharers, number)
		}
	}
	text, _ := json.Marshal(next) // it has only numbers and strings
	next.Signed = append(ed25519.Sign(network, append([]byte(rosterContext), text...)), text...)
	return next
}

// ParseRoster reads a copy of [Roster.Signed], if the network's key signed it.
func ParseRoster(network ed25519.PublicKey, signed []byte) (*Roster, error) {
	split := min(ed25519.SignatureSize, len(signed))
	if len(network) != ed25519.PublicKeySize || !ed25519.Verify(network, append([]byte(rosterContext), signed[split:]...), signed[:split]) {
		return nil, errors.New("the roster is not signed by this network's key")
	}
	r := &Roster{Signed: slices.Clone(signed)}
	return r, json.Unmarshal(signed[split:], r)
}

// CheckName says what is wrong with a name for a member.
func CheckName(name string) error {
	odd := func(c rune) bool {
		return !unicode.In(c, unicode.L, unicode.M, unicode.N) && !strings.ContainsRune(" -_.'", c)
	}
	if name == "" || len(name) > maxName || name != strings.TrimSpace(name) || strings.ContainsFunc(name, odd) || name[0] == '-' || strings.Trim(name, ".") == "" {
		return fmt.Errorf("%.80q is no name for a member: use up to %d letters and digits, with spaces or -_.' between them", name, maxName)
	}
	return nil
}
