//go:build linux

package trials

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/admin"
)

const mostUnfinished = 8

// pledge is what a node has acknowledged. A call that a kill cut short may have been obeyed or not.
type pledge struct{ acknowledged, asked string }

func (p *pledge) settle(found string) (kept bool) {
	kept = found == p.acknowledged || found == p.asked
	*p = pledge{found, found}
	return kept
}

// order is the download of one file. Its pledge is "", "queued" or "paused".
type order struct {
	stocked
	pledge
	id       int
	finished bool // the node has said so, and the file must be there
}

// orders is an operator who never rests, and remembers every answer.
type orders struct {
	t         *testing.T
	source    *stockist
	dir       string             // of finished downloads
	downloads []*order           // for changeQueue alone, while it runs
	bans      map[string]*pledge // reasons, by address; for changeBans alone

	mu    sync.Mutex
	tally map[string]int
}

func newOrders(t *testing.T, source *stockist, dir string) *orders {
	o := &orders{t: t, source: source, dir: dir, bans: map[string]*pledge{}, tally: map[string]int{}}
	for _, file := range source.stock {
		o.downloads = append(o.downloads, &order{stocked: file})
	}
	for i := range 50 {
		o.bans[fmt.Sprintf("127.66.0.%d", i)] = new(pledge)
	}
	return o
}

func (o *orders) count(what string) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.tally[what]++
}

// ask makes a call that changes a pledge, and reports whether the node is still there.
func (o *orders) ask(what string, p *pledge, wanted string, call func() error) (alive bool) {
	p.asked = wanted
	err := call()
	_, answered := errors.AsType[*admin.Error](err)
	switch {
	case err == nil:
		p.acknowledged = wanted
		o.count(what)
	case answered:
		// It may have finished since it was listed.
		if p.asked = p.acknowledged; !errors.Is(err, node.ErrInvalid) || what != "pause" && what != "resume" {
			o.t.Errorf("%s: %v", what, err)
		}
	}
	return err == nil || answered
}

func (o *orders) changeBans(p *process, random *rand.Rand) {
	addresses := slices.Sorted(maps.Keys(o.bans))
	for alive := true; alive; time.Sleep(time.Duration(random.IntN(8000)) * time.Microsecond) {
		address, reason := addresses[random.IntN(len(addresses))], fmt.Sprint(random.Uint32())
		if ban := o.bans[address]; ban.acknowledged != "" && random.IntN(2) == 0 {
			alive = o.ask("unban", ban, "", func() error { return p.Unban(o.t.Context(), address) })
		} else {
			alive = o.ask("ban", ban, reason, func() error {
				_, err := p.Ban(o.t.Context(), address, time.Duration(random.IntN(2))*time.Hour, reason)
				return err
			})
		}
	}
}

func (o *orders) changeQueue(p *process, random *rand.Rand) {
	ctx := o.t.Context()
	for alive := true; alive; time.Sleep(time.Duration(random.IntN(4000)) * time.Microsecond) {
		listed, err := p.Downloads(ctx)
		if err != nil {
			return
		}
		unfinished := len(listed) - o.noteFinished(listed)
		switch d := o.downloads[random.IntN(len(o.downloads))]; {
		case d.acknowledged == "" && (d.finished || unfinished >= mostUnfinished):
		case d.acknowledged == "", d.acknowledged == "queued" && !d.finished && random.IntN(8) > 0: // again, which is saved too
			alive = o.ask("add", &d.pledge, "queued", func() error {
				added, err := p.AddDownload(ctx, d.link)
				if err == nil {
					d.id = added.ID
				}
				return err
			})
		case d.finished, random.IntN(3) == 0:
			alive = o.ask("cancel", &d.pledge, "", func() error { return p.CancelDownload(ctx, d.id) })
		case d.acknowledged == "paused":
			alive = o.ask("resume", &d.pledge, "queued", func() error { return p.ResumeDownload(ctx, d.id) })
		default:
			alive = o.ask("pause", &d.pledge, "paused", func() error { return p.PauseDownload(ctx, d.id) })
		}
	}
}

func (o *orders) named(name string) *order {
	if i := slices.IndexFunc(o.downloads, func(d *order) bool { return d.name == name }); i >= 0 {
		return o.downloads[i]
	}
	return nil
}

func (o *orders) noteFinished(listed []node.Download) (finished int) {
	for _, entry := range listed {
		if d := o.named(entry.Name); entry.State == "finished" {
			if finished++; !d.finished {
				d.finished = true
				o.count("finished")
			}
		}
	}
	return finished
}

// check holds a node that has just started to what those before it acknowledged.
func (o *orders) check(p *process) {
	reasons := map[string]string{}
	for _, ban := range must(p.Bans(o.t.Context())) {
		reasons[ban.Range] = ban.Reason
	}
	for address, ban := range o.bans {
		if was := *ban; !ban.settle(reasons[address]) {
			o.t.Errorf("the ban of %s is %q, after %+v", address, reasons[address], was)
		}
	}
	listed, entries := must(p.Downloads(o.t.Context())), map[string]node.Download{}
	for _, entry := range listed {
		if _, twice := entries[entry.Name]; twice {
			o.t.Errorf("listed twice: %+v", entry)
		}
		entries[entry.Name] = entry
	}
	for _, d := range o.downloads {
		entry, was := entries[d.name], d.pledge
		found := entry.State
		switch {
		case found == "active":
			found = "queued"
		case found == "finished" && entry.Path == filepath.Join(o.dir, d.name) && was != pledge{}:
			if found = was.acknowledged; found == "" { // a pause may come too late
				found = was.asked
			}
		}
		if !d.settle(found) || was.acknowledged != "" && found != "" && entry.ID != d.id {
			o.t.Errorf("download %d is %+v, after %+v", d.id, entry, was)
		}
		if d.id = entry.ID; entry.State == "active" && len(entry.Sources) > 0 && entry.Done > entry.Sources[0].Received && entry.Done < entry.Size {
			o.count("resumed from a record")
		}
	}
	o.noteFinished(listed)
}

// checkFiles wants each finished download there once, and whatever is there whole and right.
func (o *orders) checkFiles() {
	present := map[string]bool{}
	files, _ := os.ReadDir(o.dir)                                                                                 // the first kills leave no folder
	files = slices.DeleteFunc(files, func(file os.DirEntry) bool { return file.Name() == ".filbert-unfinished" }) // checkFolder counts those
	for _, file := range files {
		present[file.Name()] = true
		if d := o.named(file.Name()); d == nil {
			o.t.Errorf("%s was never asked for", file.Name())
		} else if !bytes.Equal(must(os.ReadFile(filepath.Join(o.dir, d.name))), d.content) {
			o.t.Errorf("%s is wrong", d.name)
		}
	}
	for _, d := range o.downloads {
		if d.finished && !present[d.name] {
			o.t.Errorf("%s was finished, and is gone", d.name)
		}
	}
}

// clearSomeAway deletes files that are off the list, so that they can be downloaded again.
func (o *orders) clearSomeAway(random *rand.Rand) {
	for _, d := range o.downloads {
		if random.IntN(3) == 0 && d.pledge == (pledge{}) {
			os.Remove(filepath.Join(o.dir, d.name))
			d.finished = false
		}
	}
}

func (o *orders) finish(p *process) {
	for _, entry := range must(p.Downloads(o.t.Context())) {
		if entry.State == "paused" {
			if err := p.ResumeDownload(o.t.Context(), entry.ID); err != nil {
				o.t.Error(err)
			}
		}
	}
	await(o.t, "the last downloads", time.Minute, func() bool {
		listed := must(p.Downloads(o.t.Context()))
		return o.noteFinished(listed) == len(listed)
	})
}
