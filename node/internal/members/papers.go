package members

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/members/charter"
	"github.com/filbert-p2p/filbert/node/internal/store/textfile"
)

// papers is private.json. It is one file, so that each change is saved whole or not at all.
type papers struct {
	// These are empty until a first join has ended.
	Network     ed25519.PublicKey  `json:"network,omitempty"`
	Key         ed25519.PrivateKey `json:"key,omitempty"`
	Certificate []byte             `json:"certificate,omitempty"`
	Roster      []byte             `json:"roster,omitempty"`

	// A member's.
	Hub      string   `json:"hub,omitempty"`
	JoinedBy []byte   `json:"joined_by,omitempty"` // the hash of the invitation's secret
	Joining  *joining `json:"joining,omitempty"`

	// The founder's.
	NetworkKey ed25519.PrivateKey `json:"network_key,omitempty"`
	Invited    []invited          `json:"invited,omitempty"`
}

// joining is a join that has begun. The founder may know its key already.
type joining struct {
	Line string             `json:"invitation"`
	Key  ed25519.PrivateKey `json:"key"`
}

type invited struct {
	Hash    []byte         `json:"hash"`
	Name    string         `json:"name"`
	Expires time.Time      `json:"expires"`
	Became  charter.Number `json:"became,omitempty"`
}

func (i invited) isOpen(now time.Time) bool { return i.Became == 0 && now.Before(i.Expires) }

// readPapers returns the zero value if there are none. Its errors quote nothing of the file.
func readPapers(path string) (p papers, err error) {
	text, err := textfile.ReadText(path, textfile.ReadRegular)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return p, nil
	case errors.Is(err, fs.ErrPermission):
		return p, fmt.Errorf("%w; run as the user who owns the data folder", err)
	case err != nil:
		err = errors.New("it is no text file")
	case json.Unmarshal([]byte(text), &p) != nil:
		err = errors.New("it is not the JSON that Filbert writes")
	case p.Joining != nil && !isKey(p.Joining.Key):
		err = errors.New("the key of the unfinished join is spoiled")
	case p.Joining == nil || p.isMember():
		_, _, err = p.check()
	}
	if err != nil {
		return p, fmt.Errorf("%s is damaged: %w; restore it from a backup, or start anew with another --data-dir", path, err)
	}
	return p, nil
}

func (p papers) isMember() bool { return p.Network != nil }

func isKey(key ed25519.PrivateKey) bool {
	return len(key) == ed25519.PrivateKeySize && key.Equal(ed25519.NewKeyFromSeed(key.Seed()))
}

func (p papers) check() (charter.Number, *charter.Roster, error) {
	roster, err := charter.ParseRoster(p.Network, p.Roster)
	if err != nil {
		return 0, nil, err
	}
	cert, err := x509.ParseCertificate(p.Certificate)
	if err != nil || !isKey(p.Key) || !charter.Public(p.Key).Equal(cert.PublicKey) {
		return 0, nil, errors.New("the key and the certificate do not belong together")
	}
	own, err := charter.Check(p.Network, cert)
	if err != nil || own.Number == charter.Founder && (!isKey(p.NetworkKey) || !p.Network.Equal(p.NetworkKey.Public())) {
		return 0, nil, errors.New("the network's key does not fit the certificate")
	}
	return own.Number, roster, nil
}
