package spam

import (
	"bytes"
	"compress/zlib"
	"crypto/sha1"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/relay/keyword"
	"github.com/filbert-p2p/filbert/node/internal/store"
	"github.com/filbert-p2p/filbert/node/wire"
)

type rig struct {
	*Filter
	now    time.Time
	from   link.Sender
	hit    wire.Hit
	random *rand.Rand
}

func newRig() *rig {
	nowhere, _ := store.Open("", zerolog.Nop())
	identify := func(text string) (wire.Text, int64, wire.SHA1, error) { return wire.Text(text), 1, wire.SHA1{}, nil }
	r := &rig{Filter: New(Config{Store: nowhere, Ask: func(time.Time, *link.Link, wire.Message) {}, Identify: identify}), now: time.Unix(1e9, 0), random: rand.New(rand.NewPCG(1, 2))}
	via := new(link.Link)
	via.ID, via.Scope = 1, wire.Loopback
	r.from, r.hit = via.Sender(), wire.Hit{Addr: netip.MustParseAddrPort("127.0.0.9:6346"), Servent: wire.GUID{1}}
	r.Set("on")
	return r
}

func (r *rig) ask(q wire.Query) wire.GUID {
	guid := wire.NewGUID()
	r.now = r.now.Add(time.Second)
	r.Asked(r.now, wire.Header{GUID: guid, Type: wire.TypeQuery, TTL: 3}.Append(nil, q.Append(nil)))
	return guid
}

// passes reports whether all of an answer does.
func (r *rig) passes(q wire.Query, results ...wire.Result) bool {
	guid, whole := r.ask(q), true
	r.hit.Results = results
	for _, payload := range r.hit.Payloads(4000) {
		m := wire.Header{GUID: guid, Type: wire.TypeHit, TTL: 3, Hops: 1}.Append(nil, payload)
		whole = len(r.Sift(r.now, r.from, m)) == len(m) && whole
	}
	return whole
}

func (r *rig) word() string {
	word := make([]byte, 4+r.random.IntN(5))
	for i := range word {
		word[i] = byte('a' + r.random.IntN(26))
	}
	return string(word)
}

func result(index int, name string, size int, content string) wire.Result {
	var hash wire.SHA1
	if content != "" {
		hash = sha1.Sum([]byte(content))
	}
	return wire.NewResult(uint32(index), wire.Text(name), int64(size), hash)
}

// None of these answers a decoy.
func TestSpammersAreKnownByTheirAnswers(t *testing.T) {
	for name, c := range map[string]struct {
		answer  func(r *rig, n int, text string) []wire.Result
		reaches int
	}{
		"one file": {func(_ *rig, _ int, text string) []wire.Result { return []wire.Result{result(1, text+".exe", 900, "x")} }, 3},
		"one hash, with trimmings": {func(r *rig, n int, text string) []wire.Result {
			return []wire.Result{result(n, r.word()+" "+strings.ToUpper(text)+".mp3", 900, "x")}
		}, 5},
		"one size": {func(_ *rig, n int, text string) []wire.Result { return []wire.Result{result(n, text+".exe", 900, "")} }, 7},
		"one size, new hashes": {func(_ *rig, _ int, text string) []wire.Result {
			return []wire.Result{result(1, text+".exe", 900, text)}
		}, 3},
		"one name, by UDP": {func(r *rig, _ int, _ string) []wire.Result {
			r.from = link.Sender{Host: r.hit.Addr.Addr(), Scope: wire.Loopback}
			return []wire.Result{result(1, "FREE!.url", 90, "x")}
		}, 7},
		"one name, from new ids and addresses": {func(r *rig, n int, _ string) []wire.Result {
			r.hit.Servent, r.hit.Addr = wire.NewGUID(), netip.AddrPortFrom(r.hit.Addr.Addr(), uint16(1000+n))
			return []wire.Result{result(1, "FREE!.url", 90, "x")}
		}, 7},
		"the words joined": {func(_ *rig, _ int, text string) []wire.Result {
			return []wire.Result{result(1, strings.ReplaceAll(text, " ", "")+".exe", 900, "x")}
		}, 3},
		"any name": {func(r *rig, _ int, _ string) []wire.Result {
			return []wire.Result{result(1, r.word()+".exe", 900, "x")}
		}, 3},
		"two files": {func(_ *rig, _ int, text string) []wire.Result {
			return []wire.Result{result(1, text+".wmv", 900, "x"), result(2, text+".zip", 901, "y")}
		}, 3},
		"three files in turn": {func(_ *rig, n int, text string) []wire.Result {
			return []wire.Result{result(n%3, text+".exe", 900+n%3, fmt.Sprint(n%3))}
		}, 5},
		"a new id and address each time": {func(r *rig, n int, text string) []wire.Result {
			r.hit.Servent, r.hit.Addr = wire.NewGUID(), netip.AddrPortFrom(r.hit.Addr.Addr(), uint16(1000+n))
			return []wire.Result{result(n, text+".exe", 900, "x")}
		}, 5},
	} {
		for _, wording := range []func(r *rig, n int) string{
			func(r *rig, _ int) string { return r.word() + " " + r.word() },
			func(_ *rig, n int) string { return fmt.Sprint("search number ", n+100) },
		} {
			r, reached := newRig(), 0
			for n := range 40 {
				if text := wording(r, n); r.passes(wire.Query{Text: wire.Text(text)}, c.answer(r, n, text)...) {
					reached = n + 1
				}
			}
			if reached != c.reaches {
				t.Errorf("%s: the last search that it reached was number %d, want %d", name, reached, c.reaches)
			}
		}
	}
}

func TestVerdictEndsAnHourAfterTheSpam(t *testing.T) {
	r := newRig()
	for range 5 {
		text := r.word()
		r.passes(wire.Query{Text: wire.Text(text)}, result(1, text, 900, "x"))
	}
	for _, passes := range []bool{false, true} {
		r.now = r.now.Add(memory * 6 / 10)
		if text := r.word(); r.passes(wire.Query{Text: wire.Text(text)}, result(2, text, 901, text)) != passes {
			t.Errorf("an honest answer passes: %v", !passes)
		}
	}
}

func TestHonestLibraryOf100000FilesLosesNoHit(t *testing.T) {
	const files = 100_000
	r := newRig()
	vocabulary := make([]string, 20_000)
	for i := range vocabulary {
		vocabulary[i] = r.word()
	}
	zipf := rand.NewZipf(r.random, 1.05, 20, uint64(len(vocabulary)-1))
	words := func(count int) (some []string) {
		for range count {
			some = append(some, vocabulary[zipf.Uint64()])
		}
		return some
	}
	folders, names := make([]string, files), make([]string, files)
	for i := range files {
		if names[i], folders[i] = strings.Join(words(2+i%2), " "), folders[max(i-1, 0)]; i%12 == 0 {
			folders[i] = strings.Join(words(3), "/")
		}
	}
	index := keyword.NewIndex(files, func(i int) (wire.Text, wire.Text) { return wire.Text(folders[i]), wire.Text(names[i]) })
	for kind, describe := range map[string]func(i int) (size int, content string){
		"varied":                   func(i int) (int, string) { return 1000 + i*7, names[i] },
		"all of one size":          func(i int) (int, string) { return 4096, fmt.Sprint(i) },
		"few sizes, and no hashes": func(i int) (int, string) { return 4096 << (i % 5), "" },
		"empty":                    func(int) (int, string) { return 0, "nothing" },
		"a tenth are copies of one file": func(i int) (int, string) {
			if i%10 == 0 {
				return 500, "licence"
			}
			return 1000 + i, fmt.Sprint(i)
		},
	} {
		r, answered := newRig(), 0
		for n := range 2000 {
			i := r.random.IntN(files)
			text := [...]string{names[i], names[i][:3], folders[i], words(1)[0]}[n/20%4] // runs of one habit
			var results []wire.Result
			for i := range index.Match(wire.Text(text)) {
				size, content := describe(i)
				if results = append(results, result(i, names[i]+".mp3", size, content)); len(results) == 30 {
					break
				}
			}
			if answered += min(len(results), 1); !r.passes(wire.Query{Text: wire.Text(text)}, results...) {
				t.Fatalf("%s: search %d, for %q, lost a result", kind, n, text)
			}
		}
		if decoys := r.Stats().Decoys; answered < 1900 || decoys > 4 {
			t.Errorf("%s: it answered %d searches, and drew %d decoys in 33 minutes", kind, answered, decoys)
		}
	}
}

func TestAskerCannotFrameASmallLibrary(t *testing.T) {
	file := result(1, "amber walrus.ogg", 900, "x")
	_, hash := file.Details()
	for name, query := range map[string]func(junk string) wire.Query{
		"by hash": func(junk string) wire.Query {
			return wire.Query{Text: wire.Text(junk), Extensions: []byte(hash.String())}
		},
		"by tags": func(junk string) wire.Query { return wire.Query{Text: wire.Text(junk), Extensions: []byte("<?xml?>")} },
		"by the long text": func(junk string) wire.Query {
			return wire.Query{Text: wire.Text(junk), Extensions: []byte("\xc3\x82XQ\x45amber")}
		},
		"by parts of words": func(junk string) wire.Query {
			return wire.Query{Text: wire.Text("amberwalrus"[junk[0]%8:][:3])}
		},
		"by a word that is ignored": func(junk string) wire.Query { return wire.Query{Text: wire.Text("amber walrus " + junk)} },
	} {
		for r, n := newRig(), 0; n < 50; n++ {
			if !r.passes(query(r.word()), file) {
				t.Fatalf("%s: silenced at search %d", name, n)
			}
		}
	}
}

// recorded returns the messages of a stream that starts with a handshake.
func recorded(data []byte) (all []wire.Message) {
	for _, end := range []string{"\r\n\r\n", "\n\n"} {
		for bytes.HasPrefix(data, []byte("GNUTELLA")) && bytes.Contains(data[:min(len(data), 2000)], []byte(end)) {
			_, data, _ = bytes.Cut(data, []byte(end))
		}
	}
	if packed, err := zlib.NewReader(bytes.NewReader(data)); err == nil {
		data, _ = io.ReadAll(packed) // it has no end
	}
	for m, _ := wire.Next(data); len(m) > 0; m, _ = wire.Next(data) {
		all, data = append(all, m), data[len(m):]
	}
	return all
}

func TestRecordedHitsAllPass(t *testing.T) {
	root := os.Getenv("FILBERT_CAPTURES")
	if root == "" {
		t.Skip("FILBERT_CAPTURES is not set")
	}
	paths, _ := filepath.Glob(filepath.Join(root, "*", "*.bin"))
	var all []wire.Message
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, recorded(data)...)
	}
	r, hits := newRig(), 0
	for _, m := range all {
		hit, err := wire.ParseHit(m.Payload())
		if m.Type() != wire.TypeHit || err != nil {
			continue
		}
		// Where its query was not recorded, each word of its first name stands in.
		var asked []wire.Query
		if i := slices.IndexFunc(all, func(q wire.Message) bool { return q.Type() == wire.TypeQuery && q.GUID() == m.GUID() }); i >= 0 {
			query, _ := wire.ParseQuery(all[i].Payload())
			asked = append(asked, query)
		} else {
			for _, word := range keyword.Words(hit.Results[0].Name) {
				asked = append(asked, wire.Query{Text: wire.Text(word)})
			}
		}
		hits, r.hit = hits+1, hit
		for _, query := range asked {
			if !r.passes(query, hit.Results...) {
				t.Errorf("lost %q, for %q", hit.Results[0].Name, query.Text)
			}
		}
	}
	if t.Logf("%d hits", hits); hits < 20 {
		t.Errorf("only %d hits were found", hits)
	}
}

func TestSpamFilterIsBounded(t *testing.T) {
	r, start := newRig(), time.Unix(1e9, 0)
	own := wire.NewGUID()
	r.Searching(r.now, own, wire.Query{Text: "amber"})
	for n := range 3 * pageQuestions {
		if r.now = start; n >= maxRecords {
			r.ask(wire.Query{Text: "x"})
			continue
		}
		text := r.word()
		if n%4 == 0 {
			r.hit.Servent, r.hit.Addr = wire.NewGUID(), netip.AddrPortFrom(r.hit.Addr.Addr(), uint16(1+n/4))
		}
		r.passes(wire.Query{Text: wire.Text(text)}, result(n, text, 1+n, text))
	}
	pages := r.questions[relayed]
	by, _, _ := r.questions.find(own)
	if held := len(pages.young.places) + len(pages.old.places); held > 2*pageQuestions || r.ledger.records.Len() != maxRecords || by != ours || r.Stats().Decoys != decoyBurst {
		t.Errorf("%d questions, %d records, our own is %v, %+v", held, r.ledger.records.Len(), by, r.Stats())
	}
}

func TestMarksAreBoundedAndChangeOnlyIfSaved(t *testing.T) {
	r := newRig()
	r.Marks.save = func([]byte) error { return io.ErrShortWrite }
	if _, err := r.Marks.Add(r.now, "a"); !errors.Is(err, ErrNotSaved) || r.Stats().Marks != 0 {
		t.Errorf("%v, %+v", err, r.Stats())
	}
	list := make([]string, maxMarks)
	for i := range list {
		list[i] = fmt.Sprintf(`{"name": "f", "size": %d}`, i+1)
	}
	if err := r.Marks.load("[" + strings.Join(list, ",") + "]"); err != nil {
		t.Fatal(err)
	}
	if _, err := r.Marks.Add(r.now, "a"); err == nil || !strings.Contains(err.Error(), "take a mark back") {
		t.Error(err)
	}
}

func FuzzSift(f *testing.F) {
	hit := wire.Hit{Trailer: wire.Trailer{Vendor: "TEST"}.Bytes(), Results: []wire.Result{result(1, "bad", 1, ""), result(2, "amber", 9, "x")}}
	f.Add([]byte("\x00\x00amber\x00"), hit.Payloads(1000)[0])
	f.Fuzz(func(t *testing.T, query, payload []byte) {
		if _, err := wire.OutlineHit(payload); err != nil {
			return
		}
		r := newRig()
		_, _ = r.Marks.Add(r.now, "bad")
		r.Asked(r.now, wire.Header{Type: wire.TypeQuery}.Append(nil, query))
		m := wire.Header{Type: wire.TypeHit}.Append(nil, payload)
		if left := r.Sift(r.now, r.from, m); left != nil {
			if _, err := wire.OutlineHit(left.Payload()); err != nil || len(left) > len(m) {
				t.Errorf("%q is left: %v", left, err)
			}
		}
	})
}
