package members

import (
	"bytes"
	"cmp"
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link/secure"
	"github.com/filbert-p2p/filbert/node/internal/members/charter"
	"github.com/filbert-p2p/filbert/node/internal/store"
	"github.com/filbert-p2p/filbert/node/internal/store/datadir"
)

const (
	// It is named in the TLS handshake of a newcomer, who then sends its application and is sent a welcome.
	joinProtocol = "filbert-join/1"
	joinTime     = 20 * time.Second
	maxWelcome   = 128 << 10
)

type application struct {
	Secret charter.Secret
	Was    charter.Number // if it has been a member
}

type welcome struct {
	Certificate []byte `json:"certificate,omitempty"`
	Roster      []byte `json:"roster,omitempty"`
	Refusal     string `json:"refusal,omitempty"`
}

// refusal is the founder's last word on an invitation.
type refusal struct{ error }

// invitation returns the one to join by, if it suits these papers.
func (c Config) invitation(p papers) (charter.Invitation, error) {
	line := c.Join
	if line == "" {
		line = p.Joining.Line
	}
	invitation, err := charter.ParseInvitation(line)
	switch {
	case err != nil:
		err = fmt.Errorf("--join: %w", err)
	case p.isMember() && !p.Network.Equal(invitation.Network):
		err = errors.New("--join: the data folder belongs to another private network; pick another with --data-dir")
	case p.NetworkKey != nil:
		err = errors.New("--join: this data folder is the founder's own; use the invitation on another machine, or with another --data-dir")
	}
	return invitation, err
}

// join returns a member's papers. One who is a member already stays so, whatever becomes of another invitation to that network.
func (c Config) join(p papers) (papers, error) {
	invitation, err := c.invitation(p)
	if err != nil || bytes.Equal(p.JoinedBy, invitation.Secret.Hash()) {
		return p, err
	}
	// Whether or not it works, the shares were meant for members.
	if err := c.Store.MarkPrivate(); err != nil {
		return p, fmt.Errorf("--join: %w; %s", err, datadir.Remedy(err))
	}
	joined, err := c.joinBy(invitation, p)
	switch {
	case err == nil:
		return joined, nil
	case p.isMember():
		c.Log.Warn().Err(err).Msg("cannot use the invitation, and go on as the member that we are")
		return p, nil
	default:
		return p, fmt.Errorf("--join: %w", err)
	}
}

func (c Config) joinBy(invitation charter.Invitation, before papers) (papers, error) {
	ctx, cancel := context.WithTimeout(context.Background(), joinTime)
	defer cancel()
	begun := before
	if begun.Joining == nil || begun.Joining.Line != invitation.Line() {
		begun.Joining = &joining{invitation.Line(), charter.NewKey()}
	}
	conn, err := c.reachFounder(ctx, invitation, begun.Joining.Key)
	if err != nil {
		if time.Now().After(invitation.Expires) {
			err = fmt.Errorf("%w. The invitation has also expired, by this machine's clock", err)
		}
		return before, err
	}
	defer conn.Close()
	if err := c.save(begun); err != nil { // before the founder can tie the invitation to the key
		return before, fmt.Errorf("%w; %s", err, datadir.Remedy(err))
	}
	was, _, _ := before.check()
	answer, err := present(conn, application{invitation.Secret, was})
	if errors.As(err, new(refusal)) {
		return before, cmp.Or(c.giveUp(before), err)
	} else if err != nil {
		return before, fmt.Errorf("%s broke off (%w); run the same command again", invitation.Hub, err)
	}
	joined := papers{
		Network: invitation.Network, Key: begun.Joining.Key, Certificate: answer.Certificate, Roster: answer.Roster,
		Hub: invitation.Hub, JoinedBy: invitation.Secret.Hash(),
	}
	if _, _, err = joined.check(); err == nil {
		err = c.save(joined)
	}
	if err != nil {
		return before, fmt.Errorf("%w; run the same command again", err)
	}
	c.Log.Info().Str("hub", invitation.Hub).Msg("joined the private network")
	return joined, nil
}

// giveUp forgets a join that has been refused.
func (c Config) giveUp(before papers) error {
	if before.Joining = nil; before.isMember() {
		return c.save(before)
	}
	return os.Remove(c.Store.Path(store.PrivateFile))
}

func (c Config) reachFounder(ctx context.Context, invitation charter.Invitation, key ed25519.PrivateKey) (net.Conn, error) {
	own, err := charter.Certify(key, charter.Public(key), charter.Founder) // it shows only that we hold the key
	if err != nil {
		return nil, err
	}
	config := mutual(tls.Certificate{Certificate: [][]byte{own}, PrivateKey: key}, func(state tls.ConnectionState) error {
		if holder, _ := charter.Check(invitation.Network, state.PeerCertificates[0]); holder.Number != charter.Founder {
			return secure.Verdict{Text: "it is not the founder of the network that invited us"}
		}
		return nil
	})
	config.NextProtos = []string{joinProtocol}
	dial := c.Dial
	if dial == nil {
		dial = new(net.Dialer).DialContext
	}
	beneath, err := dial(ctx, "tcp", invitation.Hub)
	if err != nil {
		return nil, fmt.Errorf("cannot reach the founder at %s (%w); it must be running, and its port open", invitation.Hub, err)
	}
	conn, err := secure.NewWith(config, nil).Connect(ctx, beneath)
	if err != nil {
		beneath.Close()
		return nil, fmt.Errorf("%s: %w; ask for an invitation with the founder's present address", invitation.Hub, err)
	}
	return conn, nil
}

func present(conn net.Conn, a application) (answer welcome, err error) {
	if err = binary.Write(conn, binary.BigEndian, a); err == nil {
		err = json.NewDecoder(io.LimitReader(conn, maxWelcome)).Decode(&answer)
	}
	if err == nil && answer.Refusal != "" {
		err = refusal{errors.New(answer.Refusal)}
	}
	return answer, err
}
