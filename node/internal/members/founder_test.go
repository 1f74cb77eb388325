package members

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/members/charter"
	"github.com/filbert-p2p/filbert/node/internal/store"
)

// newFounder returns one that saves nothing more, and fails with what disk holds.
func newFounder(t *testing.T, disk *error) *Members {
	data, err := store.Open(t.TempDir(), zerolog.Nop())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(data.Close)
	m, err := Open(Config{Found: true, Store: data})
	if err != nil {
		t.Fatal(err)
	}
	m.save = func(papers) error { return *disk }
	return m
}

func TestInvitationsAreBounded(t *testing.T) {
	m, now, made := newFounder(t, new(error)), time.Unix(1e9, 0), 0
	for range 3 {
		for ; ; made++ {
			if _, err := m.Invite(now, fmt.Sprint(made), "127.0.0.1:1", now.Add(time.Hour)); err != nil {
				break
			}
		}
		now = now.Add(time.Hour)
	}
	if made != 3*(charter.MaxMembers-1) || len(m.papers.Invited) != maxInvited {
		t.Errorf("%d were made, and %d are kept", made, len(m.papers.Invited))
	}
}

func TestFullDiskLetsNoOneInAndKeepsNoOneIn(t *testing.T) {
	var disk error
	m, now, full := newFounder(t, &disk), time.Unix(1e9, 0), errors.New("full")
	line, _ := m.Invite(now, "Anna", "127.0.0.1:1", now.Add(time.Hour))
	invitation, _ := charter.ParseInvitation(line)
	join := func() error {
		_, err := m.redeem(now, application{Secret: invitation.Secret}, charter.Public(charter.NewKey()))
		return err
	}
	if disk = full; !errors.Is(join(), full) || m.Name(2) != "" {
		t.Error("a join that was not saved counts")
	}
	if disk = nil; join() != nil {
		t.Fatal("it has used the invitation up")
	}
	if disk = full; !errors.Is(m.Remove(now, "Anna"), full) || m.Name(2) != "" || !errors.Is(m.Remove(now, "Anna"), full) {
		t.Error("a removal that was not saved does not hold, or is acknowledged")
	}
	disk = nil
	if m.Flush(); m.Trouble() != nil {
		t.Error("it is not saved later")
	}
}
