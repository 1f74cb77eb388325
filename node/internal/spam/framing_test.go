package spam

import (
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/wire"
)

func (r *rig) askAs(guid wire.GUID, text string) {
	r.Asked(r.now, wire.Header{GUID: guid, Type: wire.TypeQuery, TTL: 3}.Append(nil, wire.Query{Text: wire.Text(text)}.Append(nil)))
}

func (r *rig) passesAs(guid wire.GUID, results ...wire.Result) bool {
	r.hit.Results = results
	return r.Sift(r.now, r.from, wire.Header{GUID: guid, Type: wire.TypeHit, TTL: 3, Hops: 1}.Append(nil, r.hit.Payloads(4000)[0])) != nil
}

// A query is relayed under a GUID once its route has ended.
func TestGUIDOfADecoyConvictsNoOneWhenItIsUsedAgain(t *testing.T) {
	r, to := newRig(), wire.GUID{}
	r.config.Ask = func(_ time.Time, _ *link.Link, query wire.Message) { to = query.GUID() }
	r.sendDecoy(r.now, r.from.Link, 0)
	r.now = r.now.Add(20 * time.Minute)
	if r.askAs(to, "amber"); !r.passesAs(to, result(1, "amber.ogg", 900, "x")) {
		t.Error("an honest answer was dropped")
	}
}

func TestGUIDOfOurSearchCarriesNoSpamWhenItIsUsedAgain(t *testing.T) {
	r, guid := newRig(), wire.NewGUID()
	r.Searching(r.now, guid, wire.Query{Text: "amber"})
	_, _ = r.Marks.Add(r.now, "bad")
	if r.askAs(guid, "amber"); r.passesAs(guid, result(1, "bad", 1, "")) {
		t.Error("a marked file was relayed")
	}
}

func TestOneGUIDForTwoQuestionsIsNoEvidence(t *testing.T) {
	r := newRig()
	r.from = link.Sender{Host: r.hit.Addr.Addr(), Scope: wire.Loopback} // which gets no decoy
	for n := range 20 {
		guid := wire.NewGUID()
		r.askAs(guid, "amber")
		if r.askAs(guid, r.word()); !r.passesAs(guid, result(1, "amber.ogg", 900, "x")) {
			t.Fatalf("silenced at search %d", n)
		}
	}
}

func TestFileThatIsFoundByItsFolderIsNotSilenced(t *testing.T) {
	r := newRig()
	for word := range strings.FieldsSeq("music amber walrus live winter harbour 1973 remaster mus amb wal liv win har") {
		if !r.passes(wire.Query{Text: wire.Text(word)}, result(1, "01.ogg", 900, "x")) {
			t.Fatalf("silenced at %q", word)
		}
	}
}

func TestLongQueryIsNotComparedWithNames(t *testing.T) {
	for count, want := range map[int]bool{maxWords: true, maxWords + 1: false} {
		if _, plain := parseQuestion(wire.Query{Text: wire.Text(strings.Repeat("a ", count))}.Append(nil)); plain != want {
			t.Errorf("%d words: compared is %v", count, plain)
		}
	}
}

func TestOneNameForEverySearchFailsTheDecoy(t *testing.T) {
	r, file, reached := newRig(), result(1, "FREE!.url", 90, "x"), 0
	r.config.Ask = func(_ time.Time, _ *link.Link, query wire.Message) { r.passesAs(query.GUID(), file) }
	for n := range 40 {
		if r.passes(wire.Query{Text: wire.Text(r.word())}, file) {
			reached = n + 1
		}
	}
	if reached != 4 {
		t.Errorf("the last search that it reached was number %d", reached)
	}
}
