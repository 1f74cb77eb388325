package charter

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base32"
	"encoding/binary"
	"errors"
	"slices"
	"strings"
	"time"
	"unicode"
)

const (
	invitationPrefix = "filbert1-"
	checksumSize     = 4
	hubAt            = ed25519.PublicKeySize + len(Secret{}) + 8
)

// Only letters and digits, so that no shell or chat program changes it.
var invitationDigits = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

// The errors of ParseInvitation. They never quote the text, which may hold a secret.
var (
	errNoInvitation = errors.New("this is no invitation: one is a single line that starts with " + invitationPrefix + ", as `filbert invite` prints it")
	errDamaged      = errors.New("the invitation is damaged or cut short; copy the whole line again, or ask for a new one")
)

// Secret is what makes an invitation good.
type Secret [16]byte

// Hash is what the founder keeps of it.
func (s Secret) Hash() []byte {
	sum := sha256.Sum256(s[:])
	return sum[:]
}

// Invitation lets one newcomer join.
type Invitation struct {
	Network ed25519.PublicKey
	Secret  Secret
	Expires time.Time
	Hub     string // HOST:PORT
}

// NewInvitation makes up the secret.
func NewInvitation(network ed25519.PublicKey, hub string, expires time.Time) Invitation {
	i := Invitation{Network: network, Expires: time.Unix(expires.Unix(), 0), Hub: hub}
	rand.Read(i.Secret[:])
	return i
}

// Line returns it as it is sent.
func (i Invitation) Line() string {
	body := slices.Concat(i.Network, i.Secret[:], binary.BigEndian.AppendUint64(nil, uint64(i.Expires.Unix())), []byte(i.Hub))
	return invitationPrefix + invitationDigits.EncodeToString(append(body, checksum(body)...))
}

func checksum(body []byte) []byte {
	sum := sha256.Sum256(body)
	return sum[:checksumSize]
}

// ParseInvitation passes over what mail and chat programs add: line breaks, quotes, capitals and a full stop.
func ParseInvitation(line string) (Invitation, error) {
	line = strings.Map(func(c rune) rune {
		if unicode.IsLetter(c) || unicode.IsDigit(c) {
			return unicode.ToLower(c)
		}
		return -1
	}, line)
	digits, found := strings.CutPrefix(line, strings.TrimSuffix(invitationPrefix, "-"))
	if !found {
		return Invitation{}, errNoInvitation
	}
	data, err := invitationDigits.DecodeString(digits)
	end := len(data) - checksumSize
	if err != nil || end <= hubAt || !bytes.Equal(data[end:], checksum(data[:end])) {
		return Invitation{}, errDamaged
	}
	return Invitation{
		Network: data[:ed25519.PublicKeySize], Secret: Secret(data[ed25519.PublicKeySize:]),
		Expires: time.Unix(int64(binary.BigEndian.Uint64(data[hubAt-8:])), 0), Hub: string(data[hubAt:end]),
	}, nil
}
