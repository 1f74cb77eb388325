//go:build linux

package trials

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func needRhash(t *testing.T) {
	needBinary(t)
	if _, err := exec.LookPath("rhash"); err != nil {
		t.Skip("no rhash to compare with")
	}
}

// rhash returns a file's bitprint, and the run that made it.
func rhash(path string) (bitprint string, run *exec.Cmd) {
	run = exec.Command("rhash", "--printf=%b{sha1}.%b{tth}", path)
	return "urn:bitprint:" + strings.ToUpper(string(must(run.Output()))), run
}

func awaitTrees(p *process, files int) {
	await(p.t, "the trees", 5*time.Minute, func() bool { return must(p.Stats(p.t.Context())).Library.Trees == files })
}

func TestSwarmRootsAreRhashs(t *testing.T) {
	needRhash(t)
	dir, content := t.TempDir(), noise(256<<20+1)
	sizes := []int{0, 100_000_000}
	for power := 1; power < len(content); power *= 2 {
		sizes = append(sizes, power-1, power, power+1)
		if power >= 1<<10 && power <= 4<<20 {
			sizes = append(sizes, 3*power-1, 3*power, 3*power+1)
		}
	}
	slices.Sort(sizes)
	sizes = slices.Compact(sizes)
	for _, size := range sizes {
		writeFile(t, filepath.Join(dir, fmt.Sprint(size)), content[:size])
	}
	p := serve(t, nil, "--share="+dir)
	awaitTrees(p, len(sizes))
	offered := libraryOf(p)
	for _, size := range sizes {
		file := offered[fmt.Sprint(size)]
		if want, _ := rhash(filepath.Join(dir, fmt.Sprint(size))); file.SHA1.Bitprint(file.Tiger) != want {
			t.Errorf("%d bytes: %s, and rhash says %s", size, file.SHA1.Bitprint(file.Tiger), want)
		}
	}
	t.Logf("%d sizes, up to %d bytes", len(sizes), slices.Max(sizes))
}

// The node's figures include its start, the questions put to it, and its end.
func TestSwarmHashingKeepsUpWithRhash(t *testing.T) {
	needRhash(t)
	const size = 1 << 30
	dir := folderWith(t, noise(size))
	processor := func(state *os.ProcessState) float64 { return (state.UserTime() + state.SystemTime()).Seconds() }
	var ours, theirs, oursWall, theirsWall []float64
	for range 5 {
		began := time.Now()
		_, run := rhash(filepath.Join(dir, filmName))
		theirs, theirsWall = append(theirs, processor(run.ProcessState)), append(theirsWall, time.Since(began).Seconds())
		began = time.Now()
		p := serve(t, nil, "--share="+dir)
		awaitTrees(p, 1)
		oursWall = append(oursWall, time.Since(began).Seconds())
		p.Stop()
		ours = append(ours, processor(p.Command.ProcessState))
	}
	speed := func(seconds []float64) float64 {
		return size / 1e6 / slices.Sorted(slices.Values(seconds))[len(seconds)/2]
	}
	t.Logf("MB a second of processor time: Filbert %.0f, rhash %.0f; by the clock: %.0f and %.0f", speed(ours), speed(theirs), speed(oursWall), speed(theirsWall))
	if speed(ours) < speed(theirs) {
		t.Error("Filbert is slower")
	}
}
