package charter

import (
	"crypto/ed25519"
	"crypto/x509"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

func TestOnlyTheNetworksKeyCertifies(t *testing.T) {
	network, member := NewKey(), NewKey()
	for want, signer := range map[Number][]byte{7: network, 0: member} {
		signed, _ := Certify(signer, Public(member), 7)
		cert, _ := x509.ParseCertificate(signed)
		if got, err := Check(Public(network), cert); got.Number != want || (err == nil) != (want != 0) {
			t.Errorf("got %d and %v, want %d", got.Number, err, want)
		}
	}
}

func TestFullRosterFitsAMessageAndCannotBeChanged(t *testing.T) {
	network, r := NewKey(), new(Roster)
	for range MaxMembers - 1 {
		r.Members = append(r.Members, Member{1 << 31, Public(network), strings.Repeat("é", maxName/2)})
	}
	if r = r.With(time.Time{}, network, Public(network), "last"); len(r.Signed) > wire.MaxPayload*3/4 {
		t.Errorf("it has %d bytes", len(r.Signed))
	}
	if again, err := ParseRoster(Public(network), r.Signed); !reflect.DeepEqual(again, r) {
		t.Errorf("it does not read as it was written: %v", err)
	}
	if _, err := ParseRoster(Public(network), []byte(strings.Replace(string(r.Signed), "last", "mine", 1))); err == nil {
		t.Error("a changed one is believed")
	}
}

func TestRestoredFounderUndoesNoRemoval(t *testing.T) {
	network, now := NewKey(), time.Unix(0, 0)
	keys := map[string]ed25519.PublicKey{}
	with := func(r *Roster, name string) *Roster {
		keys[name] = Public(NewKey())
		return r.With(now, network, keys[name], name)
	}
	backup := with(with(new(Roster), "founder"), "gone")
	kept := with(with(backup.Without(now, network, 2), "third"), "fourth")
	restored := with(backup, "other third")
	if !kept.Follows(backup) || restored.Follows(kept) || !backup.Admits(Member{Number: 3}) || kept.Admits(Member{Number: 3, Key: keys["other third"]}) {
		t.Error("a roster admits the wrong ones")
	}
	merged := restored.Merged(now, network, kept)
	if !merged.Follows(kept) || !merged.Follows(restored) || len(merged.Members) != 2 || merged.Members[1].Name != "fourth" || merged.Version <= kept.Version {
		t.Errorf("merged: %+v", merged.Members)
	}
}

func TestInvitationSurvivesMailAndShowsDamage(t *testing.T) {
	want := NewInvitation(Public(NewKey()), "hub.example:6346", time.Unix(1e9, 0))
	line := want.Line()
	for _, mailed := range []string{line, " “" + strings.ToUpper(line[:40]) + "\r\n> " + line[40:] + "”.\n"} {
		if got, err := ParseInvitation(mailed); !reflect.DeepEqual(got, want) {
			t.Errorf("%q: %v", mailed, err)
		}
	}
	for at := len(invitationPrefix); at < len(line)-1; at++ {
		for _, damaged := range []string{line[:at], line[:at] + line[at+1:], line[:at] + map[bool]string{true: "b", false: "a"}[line[at] == 'a'] + line[at+1:]} {
			if _, err := ParseInvitation(damaged); err == nil {
				t.Errorf("%q is taken", damaged)
			}
		}
	}
}

func TestNames(t *testing.T) {
	for name, good := range map[string]bool{"Zoë O'Neil": true, "lab-2": true, "": false, " a": false, "a\x1b": false, "a/b": false, "..": false, "--json": false, strings.Repeat("a", 33): false} {
		if err := CheckName(name); (err == nil) != good {
			t.Errorf("%q: %v", name, err)
		}
	}
}

func FuzzInvitation(f *testing.F) {
	f.Add(Invitation{Network: make([]byte, 32), Hub: "a:1"}.Line())
	f.Fuzz(func(t *testing.T, line string) {
		if i, err := ParseInvitation(line); err == nil {
			if again, _ := ParseInvitation(i.Line()); !reflect.DeepEqual(again, i) {
				t.Errorf("%q changes when it is written", line)
			}
		}
	})
}
