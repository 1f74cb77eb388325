//go:build linux

package trials

import (
	"bytes"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestDiskThatIsUnmountedIsWaitedFor(t *testing.T) {
	needBinary(t)
	ctx, small := t.Context(), newVolume(t, "1m")
	disk, point := t.TempDir(), t.TempDir()
	small.run("mount", "-t", "tmpfs", "tmpfs", disk)
	small.run("mount", "--bind", disk, point)
	small.run("mkdir", point+"/music")
	writeFile(t, small.outside(point+"/music/a.txt"), []byte("a"))
	file := newStockist(t, rand.New(rand.NewPCG(1, 0)), 1, "--upload-rate=1MiB").stock[0] // twice the data disk
	start := func() *process {
		return serve(t, small.enter, "--data-dir="+small.path+"/data", "--share="+point+"/music", "--download-dir="+point)
	}
	p := start()
	awaitWarnings := func(want int) {
		await(t, "the warnings", time.Minute, func() bool {
			warnings := must(p.Status(ctx)).Warnings
			return warnings == nil && want == 0 || warnings != nil && len(*warnings) == want
		})
	}
	must(p.AddDownload(ctx, file.link))
	await(t, "a record of the download", time.Minute, func() bool {
		return len(must(filepath.Glob(small.outside(point+"/.filbert-unfinished/*/record.json")))) > 0
	})
	small.run("umount", "--lazy", point)
	awaitWarnings(2)
	p.Stop()
	p = start()
	awaitWarnings(2)
	await(t, "the download to wait", time.Minute, func() bool { return strings.Contains(p.Log(), "nothing is mounted") })
	if left := must(os.ReadDir(point)); len(left) > 0 || len(complaints(p)) != 2 {
		t.Errorf("on the bare mount point: %v; in the log: %q", left, complaints(p))
	}
	small.run("mount", "--bind", disk, point)
	awaitWarnings(0)
	await(t, "both files", time.Minute, func() bool { return must(p.Stats(ctx)).Library.Hashed == 2 })
	if !bytes.Equal(must(os.ReadFile(small.outside(filepath.Join(point, file.name)))), file.content) {
		t.Error("the download is wrong")
	}
}

func TestDiskOfHomeIsNotNeededByGet(t *testing.T) {
	needBinary(t)
	home, file := newVolume(t, "1m"), newStockist(t, rand.New(rand.NewPCG(1, 0)), 1)
	home.protect()
	out := t.TempDir()
	for _, to := range []string{out, "-"} {
		command := append(slices.Clip(home.enter), "env", "-i", "HOME="+home.path, file.Command.Path, "get", file.stock[0].link, "--out="+to)
		got, err := exec.Command(command[0], command[1:]...).Output()
		if to == out {
			got, _ = os.ReadFile(filepath.Join(out, file.stock[0].name))
		}
		if err != nil || !bytes.Equal(got, file.stock[0].content) {
			t.Errorf("--out %s: %v, %d bytes", to, err, len(got))
		}
	}
}
