//go:build linux

package trials

import (
	"bytes"
	"context"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
)

// filmLinks returns a link to each copy, the firewalled ones last.
func (p *process) filmLinks(copies int) (links []string) {
	await(p.t, "the film to be found", time.Minute, func() bool {
		ctx, cancel := context.WithCancel(p.t.Context())
		defer cancel()
		links = nil
		_ = p.Search(ctx, "film", 2*time.Second, func(r node.Result) { // it is tried again
			if r.Firewalled {
				links = append(links, r.Link)
			} else {
				links = slices.Insert(links, 0, r.Link)
			}
			if len(links) == copies {
				cancel()
			}
		})
		return len(links) == copies
	})
	return links
}

// clock downloads a file, checks it and removes it. It returns the time to the first byte, and from there to the last.
func (p *process) clock(link string, want []byte) (wait, transfer time.Duration) {
	ctx := p.t.Context()
	id := must(p.AddDownload(ctx, link)).ID
	var d node.Download
	until := func(what string, holds func() bool) time.Duration {
		began := time.Now()
		for ; !holds(); time.Sleep(10 * time.Millisecond) {
			if d = must(p.Downloads(ctx))[0]; time.Since(began) > 2*time.Minute {
				p.t.Fatalf("no %s: %+v", what, d)
			}
		}
		return time.Since(began)
	}
	wait = until("first byte", func() bool { return d.Done > 0 })
	transfer = until("last byte", func() bool { return d.Done == int64(len(want)) })
	until("name", func() bool { return d.Path != "" })
	if !bytes.Equal(must(os.ReadFile(d.Path)), want) {
		p.t.Error("the file is wrong")
	}
	must(0, p.CancelDownload(ctx, id))
	must(0, os.Remove(d.Path))
	return wait, transfer
}

func (p *process) stats() node.Stats { return must(p.Stats(p.t.Context())) }

// busyTime returns the seconds of processor time that the node has used.
func (p *process) busyTime() float64 {
	fields := strings.Fields(string(must(os.ReadFile(p.procFile("stat")))))
	return (must(strconv.ParseFloat(fields[13], 64)) + must(strconv.ParseFloat(fields[14], 64))) / 100
}

func (p *process) awaitTrees(count int) {
	await(p.t, "the trees", 2*time.Minute, func() bool { return p.stats().Library.Trees == count })
}

// compare runs the two in turn, and returns the median of the gateway's speed over the direct one.
func compare(t *testing.T, runs, size int, direct, carried func() time.Duration) float64 {
	var ratios []float64
	for range runs {
		plain, through := direct().Seconds(), carried().Seconds()
		ratios = append(ratios, plain/through)
		t.Logf("direct %.1f MB/s, through the gateway %.1f MB/s: %.0f%%", float64(size)/1e6/plain, float64(size)/1e6/through, 100*plain/through)
	}
	slices.Sort(ratios)
	t.Logf("median %.0f%%", 100*ratios[runs/2])
	return ratios[runs/2]
}

// Each machine has a line of 100 Mbit/s. The two homes are told nothing of their firewalls.
func TestGatewayBetweenTwoHomes(t *testing.T) {
	needBinary(t)
	l, content := newLAN(t), noise(50_000_000)
	hub := l.boot(1, "--gateway")
	owner, asker := l.boot(2, hub.connect(), l.share(filmName, content)), l.boot(3, hub.connect(), "--no-share-downloads")
	for _, m := range []*machine{hub, owner, asker} {
		l.throttle(m.station, 100_000, 20*time.Millisecond)
	}
	wall := func() {
		l.run("nft add rule bridge faults drops ip daddr { %v, %v } tcp flags syn / syn,ack drop", owner.ip(), asker.ip())
	}
	owner.awaitTrees(2)
	link := asker.filmLinks(1)[0]
	fetch := func(carried bool) time.Duration {
		time.Sleep(13 * time.Second) // until the last download's connection is closed
		before := hub.stats().Gateway.Bytes["source"]
		wait, transfer := asker.clock(link, content)
		if through := hub.stats().Gateway.Bytes["source"] - before; carried != (through >= uint64(len(content))) || !carried && through > 0 {
			t.Errorf("the gateway carried %d bytes", through)
		}
		if t.Logf("first byte after %v", wait.Round(time.Millisecond)); wait > 8*time.Second {
			t.Error("that is too long")
		}
		return transfer
	}
	ratio := compare(t, 3, len(content),
		func() time.Duration { l.mend(); return fetch(false) },
		func() time.Duration { wall(); return fetch(true) })
	if ratio < 0.8 {
		t.Error("that is under 80%")
	}

	out, began := t.TempDir(), time.Now()
	asker.home.run("%s get %s --out %s --data-dir %s", *binary, link, out, t.TempDir())
	if t.Logf("filbert get took %v", time.Since(began).Round(time.Millisecond)); !bytes.Equal(must(os.ReadFile(filepath.Join(out, filmName))), content) {
		t.Error("its file is wrong")
	}
}

// On loopback the processor is the limit, and the gateway takes its share from the other two.
func TestGatewayAtFullSpeed(t *testing.T) {
	needBinary(t)
	hub := serve(t, nil, "--gateway")
	var peaks []float64
	for _, size := range []int{20_000_000, 400_000_000} {
		content := noise(size)
		dir, linked := folderWith(t, content), "--connect="+hub.Listen
		open, hidden := sharing(t, dir, linked), sharing(t, dir, linked, "--firewalled")
		open.awaitTrees(1)
		hidden.awaitTrees(1)
		asker := serve(t, nil, linked, "--firewalled", "--no-share-downloads")
		links := asker.filmLinks(2)
		hub0, open0, hidden0, asker0 := hub.busyTime(), open.busyTime(), hidden.busyTime(), asker.busyTime()
		from := func(link string) func() time.Duration {
			return func() time.Duration {
				_, transfer := asker.clock(link, content)
				return transfer
			}
		}
		compare(t, 5, size, from(links[0]), from(links[1]))
		carrying, ends := hub.busyTime()-hub0, (open.busyTime()-open0+hidden.busyTime()-hidden0+asker.busyTime()-asker0)/2
		t.Logf("processor time for a GB: the gateway %.2f s, the two ends together %.2f s", carrying/5/float64(size)*1e9, ends/5/float64(size)*1e9)
		peaks = append(peaks, hub.memory("VmHWM"))
		t.Logf("the gateway's peak memory after files of %d MB: %.1f MiB", size/1e6, hub.memory("VmHWM")/(1<<20))
		for _, p := range []*process{open, hidden, asker} {
			p.Stop()
		}
	}
	if peaks[1] > peaks[0]+8<<20 {
		t.Error("it grows with the file")
	}
}

func TestGatewayCacheOutlivesKills(t *testing.T) {
	needBinary(t)
	content, data, downloads, random := noise(10_000_000), t.TempDir(), t.TempDir(), rand.New(rand.NewPCG(1, 1))
	hub := serve(t, nil)
	hub.Stop()
	flags := []string{"--gateway", "--cache-bytes=15MB", "--data-dir=" + data, "--listen=" + hub.Listen}
	dir, linked := folderWith(t, content), "--connect="+hub.Listen
	owner, asker := sharing(t, dir, linked, "--firewalled"), serve(t, nil, linked, "--firewalled", "--no-share-downloads", "--download-dir="+downloads)
	owner.awaitTrees(1)
	restart := func() (link string) {
		hub = serve(t, nil, flags...)
		for _, p := range []*process{owner, asker} {
			await(t, "a link", time.Minute, func() bool {
				_, err := p.Connect(t.Context(), hub.Listen)
				return err == nil
			})
		}
		return asker.filmLinks(1)[0]
	}
	link := restart()
	_, took := asker.clock(link, content)
	await(t, "the copy", time.Minute, func() bool { return hub.stats().Gateway.CacheFiles == 1 })

	kept := 0
	const kills = 12
	for range kills {
		hub.Kill()
		must(0, os.RemoveAll(filepath.Join(data, "gateway-cache")))
		id := must(asker.AddDownload(t.Context(), restart())).ID
		time.Sleep(time.Duration(random.Int64N(int64(4 * took))))
		hub.Kill()
		must(0, asker.CancelDownload(t.Context(), id))
		link = restart()
		must(0, os.RemoveAll(filepath.Join(downloads, filmName)))
		if hub.stats().Gateway.CacheFiles == 1 {
			kept++
		} else {
			asker.clock(link, content)
		}
		before := owner.stats().TransferBytes["out"]
		if asker.clock(link, content); owner.stats().TransferBytes["out"] != before {
			t.Errorf("the second fetch took %d bytes from the owner", owner.stats().TransferBytes["out"]-before)
		}
	}
	t.Logf("%d of %d kills came after the copy was kept", kept, kills)
}
