//go:build linux

package trials

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

var (
	kills    = flag.Int("kills", 200, "how often the crash trial kills its node")
	killSeed = flag.Uint64("kill-seed", 1, "what the crash trial draws its moments and its work from")
)

// victim is one data folder, and all that the nodes that ran on it have promised.
type victim struct {
	t         *testing.T
	data      string
	elsewhere bool // the download folder is on another file system
	share     *restlessShare
	orders    *orders

	servent string
	startUp time.Duration  // of the last start, until the node listened
	landed  map[string]int // kills, by what they interrupted
}

func TestCrashLosesNothing(t *testing.T) {
	needBinary(t)
	var trials sync.WaitGroup
	defer trials.Wait()
	trials.Go(func() { t.Run("on one file system", func(t *testing.T) { crashOften(t, "") }) })
	trials.Go(func() {
		t.Run("with the download folder on another", func(t *testing.T) { crashOften(t, onAnotherFileSystem(t)) })
	})
}

// onAnotherFileSystem returns a folder that no link or rename from t.TempDir can reach.
func onAnotherFileSystem(t *testing.T) string {
	device := func(path string) uint64 { return must(os.Stat(path)).Sys().(*syscall.Stat_t).Dev }
	for _, parent := range []string{"/dev/shm", "/var/tmp"} {
		if dir, err := os.MkdirTemp(parent, "filbert-crash-"); err == nil { //nolint:usetesting // it must be on this other file system
			if t.Cleanup(func() { os.RemoveAll(dir) }); device(dir) != device(t.TempDir()) {
				return filepath.Join(dir, "downloads")
			}
		}
	}
	t.Skip("neither /dev/shm nor /var/tmp is another file system")
	return ""
}

func crashOften(t *testing.T, downloads string) {
	random := rand.New(rand.NewPCG(*killSeed, 0))
	v := &victim{t: t, data: filepath.Join(t.TempDir(), "data"), elsewhere: downloads != "", share: newRestlessShare(t), landed: map[string]int{}}
	began := time.Now()
	source := newStockist(t, random, 60, "--upload-rate=4MiB")
	v.startUp = source.startUp
	v.orders = newOrders(t, source, cmp.Or(downloads, filepath.Join(v.data, "downloads")))

	for kill := range *kills {
		if kill < 5 || random.IntN(5) == 0 { // the first find no folder, or half of one
			p := launch(t, nil, v.flags()...)
			v.awaitFolder(p, random)
			v.kill(p)
		} else {
			v.workUntilKilled(random, func(*process) { time.Sleep(time.Duration(random.Float64() * float64(time.Second))) })
		}
		if v.checkFolder(); t.Failed() {
			t.Fatalf("at kill %d with -kill-seed %d", kill+1, *killSeed)
		}
		v.orders.clearSomeAway(random)
	}
	t.Logf("%d kills in %v; they landed in: %v", *kills, time.Since(began).Round(time.Second), v.landed)
	// Where a sync costs nothing, as on a tmpfs, chance seldom hits a save.
	least := max(*kills/100, 1)
	for _, file := range []string{"bans.json", "downloads.json"} {
		for try := 0; try < 10*least && v.landed["saving "+file] < least; try++ {
			t.Logf("a further kill, aimed at the saving of %s", file)
			v.workUntilKilled(random, func(p *process) { v.awaitDraft(p, file) })
			v.checkFolder()
		}
	}
	v.finish()

	t.Logf("acknowledged and kept: %v; hashes checked: %d", v.orders.tally, v.share.checked)
	for _, activity := range []string{"start-up", "hashing", "downloading", "saving bans.json", "saving downloads.json"} {
		if v.landed[activity] < least {
			t.Errorf("only %d kills landed in %s, which proves too little", v.landed[activity], activity)
		}
	}
	if v.orders.tally["finished"] < *kills/4 || v.orders.tally["resumed from a record"] == 0 {
		t.Error("too few downloads finished or resumed to prove anything")
	}
}

func (v *victim) flags() []string {
	flags := []string{"--data-dir=" + v.data, "--share=" + v.share.dir}
	if v.elsewhere {
		flags = append(flags, "--download-dir="+v.orders.dir)
	}
	return flags
}

// awaitFolder returns at a random moment of the start-up. Most of that passes before the folder is
// touched, so every other moment is counted from when it is.
func (v *victim) awaitFolder(p *process, random *rand.Rand) {
	longest := v.startUp
	if random.IntN(2) == 0 {
		for longest = 2 * time.Millisecond; p.Running() && !slices.Contains(openFiles(p), filepath.Join(v.data, "lock")); {
			time.Sleep(100 * time.Microsecond)
		}
	}
	time.Sleep(time.Duration(random.Float64() * float64(longest)))
}

// restart checks all that a node tells of what it found.
func (v *victim) restart() *process {
	began := time.Now()
	p := serve(v.t, nil, v.flags()...)
	v.startUp = time.Since(began)
	servent := must(p.Status(v.t.Context())).Servent.String()
	if v.servent != "" && servent != v.servent {
		v.t.Errorf("the servent id was %s, and is %s", v.servent, servent)
	}
	v.servent = servent
	v.orders.check(p)
	await(v.t, "the first scan", time.Minute, func() bool { return !must(p.Stats(v.t.Context())).Library.Scanning })
	v.share.check(p, v.orders.source)
	return p
}

func (v *victim) workUntilKilled(random *rand.Rand, awaitMoment func(*process)) {
	p := v.restart()
	ctx, stop := context.WithCancel(v.t.Context())
	var work sync.WaitGroup
	for _, worker := range []func(*rand.Rand){
		func(r *rand.Rand) { v.share.churn(ctx, r) },
		func(r *rand.Rand) { v.orders.changeBans(p, r) },
		func(r *rand.Rand) { v.orders.changeQueue(p, r) },
	} {
		own := rand.New(rand.NewPCG(random.Uint64(), 0))
		work.Go(func() { worker(own) })
	}
	awaitMoment(p)
	v.kill(p)
	stop()
	work.Wait()
}

// awaitDraft leaves the node frozen in the middle of a save, unless it finds none in two seconds.
func (v *victim) awaitDraft(p *process, file string) {
	for began := time.Now(); time.Since(began) < 2*time.Second; time.Sleep(100 * time.Microsecond) {
		if freeze(p); slices.Contains(openFiles(p), filepath.Join(v.data, "."+file+".filbert-draft")) {
			return
		}
		_ = p.Command.Process.Signal(syscall.SIGCONT) // if it has ended, p.kill says so
	}
}

func freeze(p *process) {
	_ = p.Command.Process.Signal(syscall.SIGSTOP) // if it has ended, p.kill says so
	await(p.t, "the node to freeze", time.Minute, func() bool {
		stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", p.Command.Process.Pid))
		return strings.Contains(string(stat), ") T ") || !p.Running()
	})
}

// kill freezes the node first, to see by its open files what it was doing.
func (v *victim) kill(p *process) {
	freeze(p)
	doing := map[string]bool{}
	for _, path := range openFiles(p) {
		folder, name := filepath.Dir(path), filepath.Base(path)
		switch saved, isDraft := strings.CutSuffix(name, ".filbert-draft"); {
		case isDraft:
			doing["saving "+saved[1:]] = true
		case folder == v.share.dir, folder == v.orders.dir:
			doing["hashing"] = true
		case name == "data.part" && filepath.Dir(folder) == filepath.Join(v.orders.dir, ".filbert-unfinished"):
			doing["downloading"] = true
		case name == "lock" && folder == v.data && !p.Listening():
			doing["start-up"] = true
		}
	}
	p.Kill()
	for activity := range doing {
		v.landed[activity]++
	}
	for _, line := range complaints(p) {
		v.t.Errorf("the node complained: %s", line)
	}
}

// checkFolder runs while no node does.
func (v *victim) checkFolder() (leftovers []string) {
	v.orders.checkFiles()
	inspect := func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if strings.Contains(entry.Name(), ".damaged") {
			v.t.Errorf("set aside as damaged: %s", path)
		}
		if entry.Name()[0] == '.' || filepath.Base(filepath.Dir(path)) == ".filbert-unfinished" {
			leftovers = append(leftovers, path)
		}
		return nil
	}
	_ = filepath.WalkDir(v.data, inspect) // the first kills leave no folder
	if v.elsewhere {
		_ = filepath.WalkDir(v.orders.dir, inspect)
	}
	// A folder and a draft for each unfinished download, and a draft for each state file.
	if len(leftovers) > 2*mostUnfinished+6 {
		v.t.Errorf("temporary files pile up: %q", leftovers)
	}
	return leftovers
}

// finish lets a last node do all that is left.
func (v *victim) finish() {
	p := v.restart()
	v.orders.finish(p)
	await(v.t, "every hash", time.Minute, func() bool {
		library := must(p.Stats(v.t.Context())).Library
		return library.Trees == library.Files && library.Files == len(v.share.files)+len(must(os.ReadDir(v.orders.dir)))
	})
	v.share.check(p, v.orders.source)
	p.Stop()
	if leftovers := v.checkFolder(); len(leftovers) > 0 {
		v.t.Errorf("left behind for good: %q", leftovers)
	}
}

func openFiles(p *process) (paths []string) {
	links, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", p.Command.Process.Pid))
	for _, link := range links {
		if path, err := os.Readlink(link); err == nil {
			paths = append(paths, path)
		}
	}
	return paths
}

// complaints returns the warnings and errors in a node's log.
func complaints(p *process) (lines []string) {
	for line := range strings.Lines(p.Log()) {
		if strings.Contains(line, `"level":"warn"`) || strings.Contains(line, `"level":"error"`) {
			lines = append(lines, line)
		}
	}
	return lines
}
