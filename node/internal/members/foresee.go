package members

import (
	"bytes"
	"errors"
	"path/filepath"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/members/charter"
	"github.com/filbert-p2p/filbert/node/internal/store"
)

// Foresee says what Open would do with a data folder, as far as that is known without writing or dialling.
func Foresee(config Config, dataDir string) (plan string, err error) {
	if dataDir == "" {
		return "", errNoFolder
	}
	p, err := readPapers(filepath.Join(dataDir, store.PrivateFile))
	switch {
	case err != nil:
		return "", err
	case config.Join != "" || p.Joining != nil:
		var invitation charter.Invitation
		if invitation, err = config.invitation(p); err != nil {
			return "", err
		}
		if !p.isMember() && p.Joining == nil && time.Now().After(invitation.Expires) {
			return "", errors.New("--join: the invitation has expired; ask the founder for a new one")
		}
		if !bytes.Equal(p.JoinedBy, invitation.Secret.Hash()) {
			return "the invitation is whole; a start will take it to " + invitation.Hub, nil
		}
	case !p.isMember():
		return "a start will found it", config.mayFound(dataDir)
	}
	return "this node's keys can be read", nil
}
