//go:build linux

package interop

import (
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/client"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	shieldedFiles   = 300
	listingPatience = 90 * time.Second
	floodRate       = 200
	measuredFlood   = 20 * time.Second
)

// Names and queries are made of the same words, which is the hard case for the shield.
var songWords = strings.Fields(`after again alone angel autumn baby black blue bridge broken brother candle chance city
	cold coming country crazy dance dark daughter desert diamond dream early electric empty evening falling father fever
	fire flower forest forever freedom friend garden ghost girl golden goodbye green happy harbour heart heaven highway
	holiday home honey island journey jungle kingdom lady letter light little lonely love magic memory midnight mirror
	money moon morning mother mountain music never night ocean paradise party people picture prayer purple queen rain
	remember river road rolling running secret shadow silver sister smile soldier song spirit spring station stone storm
	story stranger street summer sunday sweet thunder tomorrow tonight train trouble valley velvet waiting walking water
	whisper white window winter wonder world yellow young`)

// songs gives a servent its files, in those folders if any. No two have the same first two words.
func songs(owner *servent, r *rand.Rand, folders ...string) (files []file, titles []string) {
	forms := []string{"%s %s - %s.mp3", "%s %s (%s).ogg", "%s %s_%s.txt", "%s %s, %s 1999.avi", "%s %s & %s.pdf"}
	for _, pair := range r.Perm(len(songWords) * len(songWords))[:shieldedFiles-signposts] {
		first, second := songWords[pair/len(songWords)], songWords[pair%len(songWords)]
		name := fmt.Sprintf(forms[r.IntN(len(forms))], strings.ToUpper(first[:1])+first[1:], second, songWords[r.IntN(len(songWords))])
		f := shareSmall(owner, name)
		if len(folders) > 0 {
			path := filepath.Join(owner.shareDir(), folders[len(files)%len(folders)], name)
			owner.w.must(os.MkdirAll(filepath.Dir(path), 0o755))
			owner.w.must(os.Rename(f.path, path))
			f.path = path
		}
		files, titles = append(files, f), append(titles, first+" "+second)
	}
	for number := range signposts {
		title := signpost(owner.seat, number)
		path := filepath.Join(owner.shareDir(), title+" ahead.txt")
		files, titles = append(files, file{filepath.Base(path), must(os.Stat(path)).Size(), path}), append(titles, title)
	}
	return files, titles
}

// floodInVain sends queries of two words that no one file has, until the case ends.
func (w *world) floodInVain(hub *filbert, r *rand.Rand, files []file) {
	var texts []string
	for len(texts) < 4000 {
		first, second := songWords[r.IntN(len(songWords))], songWords[r.IntN(len(songWords))]
		if !slices.ContainsFunc(files, func(f file) bool {
			name := strings.ToLower(f.name)
			return strings.Contains(name, first) && strings.Contains(name, second)
		}) {
			texts = append(texts, first+" "+second)
		}
	}
	ctx := w.Context()
	link := must(client.Dial(ctx, w.network.newSeat(w.T, "flooder", serventRange).dialer(), hub.addr))
	go io.Copy(io.Discard, link) //nolint:errcheck // it ends with the link
	go func() {
		for i, began := 0, time.Now(); ctx.Err() == nil; i++ {
			time.Sleep(time.Until(began.Add(time.Duration(i) * time.Second / floodRate)))
			// One that is lost shows in the hub's count.
			_ = link.Send(wire.Header{GUID: wire.NewGUID(), Type: wire.TypeQuery, TTL: 4}, wire.Query{Text: wire.Text(texts[i%len(texts)])}.Append(nil))
		}
	}()
}

func (f *filbert) awaitShield(s *servent, want string, patience time.Duration) {
	began := time.Now()
	if !within(patience, func() bool { return f.peer(s).Shield == want }) {
		f.w.Fatalf("%v is %q, and not %q", s, f.peer(s).Shield, want)
	}
	f.w.Logf("%v is %q after %.1f s", s, want, time.Since(began).Seconds())
}

// underShield returns when the servent has been listed under a flood, and has then got less than so much of it.
func (w *world) underShield(old *servent, mostPercent float64, folders ...string) (seeker *filbert, files []file, titles []string, unharmed func()) {
	r := rand.New(rand.NewPCG(1, 2))
	hub, seeker := w.filbert("hub", "--shield", "--outbound=0", "--query-rate=1000"), w.filbert("seeker", "--outbound=0")
	files, titles = songs(old, r, folders...)
	w.start()
	seeker.dial(hub)
	w.floodInVain(hub, r, files)
	old.dial(hub)
	hub.awaitShield(old, "shielded", listingPatience)
	before, offered := hub.peer(old), hub.stats().Handled["query"]
	w.Logf("the listing brought %d hits, of %d bytes", before.In.ByType.Hit.Messages, before.In.ByType.Hit.Bytes)
	time.Sleep(measuredFlood)
	got := hub.peer(old).Out.ByType.Query.Messages - before.Out.ByType.Query.Messages
	offered = hub.stats().Handled["query"] - offered
	percent := 100 * float64(got) / float64(offered)
	if w.Logf("it got %d of %d queries: %.1f%%", got, offered, percent); percent >= mostPercent || float64(offered) < 0.9*floodRate*measuredFlood.Seconds() {
		w.Errorf("it should get under %v%% of %d a second", mostPercent, floodRate)
	}
	unharmed = func() {
		if after, lost := hub.peer(old), hub.stats().Dropped["hit"]["no_route"]; after.ID != before.ID || after.Shield != "shielded" || lost > 0 {
			w.Errorf("its link is number %d, was %d, and is %q; %d hits had no route", after.ID, before.ID, after.Shield, lost)
		}
	}
	return seeker, files, titles, unharmed
}

// shielded has every file of a shielded servent found and fetched, and the servent fetch one.
func shielded(name string, b brand) func(*world) {
	return func(w *world) {
		old := w.servent(name, b, asHub)
		seeker, files, titles, unharmed := w.underShield(old, 5)
		defer unharmed()
		for i, f := range files {
			w.must(seeker.fetch(findOrEnd(w, seeker, titles[i], f)))
		}
		w.must(awaitFiles(seeker, 3*time.Minute, files...))
		w.Logf("%d files were found and fetched", len(files))
		own := filepath.Join(seeker.shareDir(), signpost(seeker.seat, 0)+" ahead.txt")
		w.must(download(old, signpost(seeker.seat, 0), fetchPatience, file{filepath.Base(own), must(os.Stat(own)).Size(), own}))
	}
}

func findOrEnd(w *world, asker host, text string, f file) result {
	results, err := find(asker, query{text: text}, f)
	w.must(err)
	return results[0]
}

// shieldedWithFolders searches 0.13 for what is in no hit: the names of its folders, and parts of them.
func shieldedWithFolders(w *world) {
	folders := []string{"Jazz", "Björk/Live 1997", "Ernest", "Oldies/Vinyl rips"}
	seeker, files, titles, unharmed := w.underShield(w.servent("0.13", gtkg013, asHub), 50, folders...)
	defer unharmed()
	for _, text := range []string{"jazz", "live 1997", "ernest", "ldie", "vinyl rips"} {
		if len(seeker.search(query{text: text}, func([]result) bool { return true })) == 0 {
			w.Errorf("%q found nothing", text)
		}
	}
	for i, f := range files {
		findOrEnd(w, seeker, titles[i][1:], f)
	}
}

// relayingUnshielded has a Filbert that only shares connect to a servent that is shielded.
func relayingUnshielded(name string, b brand) func(*world) {
	return func(w *world) {
		old := w.servent(name, b, asHub)
		hub, behind := w.filbert("hub", "--shield", "--outbound=0"), w.filbert("behind", "--outbound=0")
		word := newWord()
		beyond := shareSmall(behind, "Beyond "+word+".mp3")
		w.start()
		old.dial(hub)
		hub.awaitShield(old, "shielded", listingPatience)
		old.dial(behind)
		hub.awaitShield(old, "relays", 20*time.Second)
		findOrEnd(w, hub, word, beyond)
	}
}
