//go:build linux

package trials

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
)

// diskOutage is how long a disk stays broken: long enough for saving and a download to be tried again.
const diskOutage = 12 * time.Second

// diskFault is a way for a disk to refuse writes, and what the node must say of it.
type diskFault struct {
	name, cause, remedy string
	begin, end          func(*volume)
}

var (
	fullDisk     = diskFault{"full", "no space left on device", "free some room", (*volume).fill, (*volume).free}
	readOnlyDisk = diskFault{"read-only", "read-only file system", "mount that disk read-write", (*volume).protect, (*volume).unprotect}
)

// patient is a hub with its data folder on a volume.
type patient struct {
	*process
	diskFault
	t           *testing.T
	volume      *volume
	data, share string
	source      *stockist
}

func newPatient(t *testing.T, fault diskFault, size string) *patient {
	p := &patient{t: t, diskFault: fault, volume: newVolume(t, size), share: t.TempDir()}
	p.data = filepath.Join(p.volume.path, "data")
	p.source = newStockist(t, rand.New(rand.NewPCG(1, 0)), 2, "--role=leaf", "--upload-rate=512KiB")
	writeFile(t, filepath.Join(p.share, "old.txt"), []byte("old"))
	return p
}

func (p *patient) start() {
	p.process = serve(p.t, p.volume.enter, "--data-dir="+p.data, "--share="+p.share)
}

func TestDiskFaults(t *testing.T) {
	needBinary(t)
	// They mostly wait, so they run at once however few the cores.
	var trials sync.WaitGroup
	defer trials.Wait()
	for _, fault := range []diskFault{fullDisk, readOnlyDisk} {
		for when, play := range map[string]func(*patient){
			"at the first start": (*patient).breakBeforeTheFirstStart,
			"at a later start":   func(p *patient) { p.breakMidDownload(true) },
			"while running":      func(p *patient) { p.breakMidDownload(false) },
		} {
			trials.Go(func() { t.Run(fault.name+" "+when, func(t *testing.T) { play(newPatient(t, fault, "8m")) }) })
		}
	}
}

func (p *patient) breakBeforeTheFirstStart() {
	p.begin(p.volume)
	p.start()
	p.endure()
	p.awaitSaving()
	must(p.AddDownload(p.t.Context(), p.source.stock[1].link))
	p.awaitFile(p.source.stock[1])
	p.checkSaved()
}

func (p *patient) breakMidDownload(restart bool) {
	ctx, file := p.t.Context(), p.source.stock[0]
	p.start()
	hub := serve(p.t, nil)
	must(p.Connect(ctx, hub.Listen))
	must(p.Ban(ctx, "127.0.0.9", 0, ""))
	must(p.AddDownload(ctx, file.link))
	await(p.t, "a record of the download", time.Minute, func() bool {
		return len(must(filepath.Glob(p.volume.outside(p.data+"/downloads/.filbert-unfinished/*/record.json")))) > 0
	})
	servent, old := must(p.Status(ctx)).Servent, libraryOf(p.process)["old.txt"]
	if restart {
		p.Stop()
		writeFile(p.t, filepath.Join(p.share, "a.txt"), nil) // it would take the first index, if none were read
	}
	if p.begin(p.volume); restart {
		p.start()
	}
	await(p.t, "the download to stop", time.Minute, func() bool { return p.download().State == "waiting" })
	p.explains("the download", p.download().Error)
	if p.name == fullDisk.name {
		p.volume.fill() // a draft may have held a page
	}
	if got := must(p.Status(ctx)).Servent; got != servent {
		p.t.Errorf("the servent id was %v, and is %v", servent, got)
	}
	if got := libraryOf(p.process)["old.txt"]; got != old || must(p.Stats(ctx)).KnownHosts == 0 {
		p.t.Errorf("the hosts or the library were not read: %+v was %+v", got, old)
	}
	if p.admits("127.0.0.9") {
		p.t.Error("the saved ban is not obeyed")
	}
	p.endure()
	sent := func() int { return int(must(p.source.Stats(ctx)).TransferBytes["out"]) }
	before := sent()
	p.t.Logf("the download went on %v after the fault", await(p.t, "the download to go on", time.Minute, func() bool {
		return p.download().State != "waiting"
	}).Round(100*time.Millisecond))
	p.awaitFile(file)
	p.awaitSaving()
	if sent()-before >= len(file.content) {
		p.t.Error("the download started over")
	}
	p.checkSaved()
}

// endure checks a node whose disk is broken, and then mends the disk.
func (p *patient) endure() {
	ctx, began := p.t.Context(), time.Now()
	writeFile(p.t, filepath.Join(p.share, "new.txt"), []byte("new"))
	await(p.t, "the status to tell", time.Minute, func() bool { return p.health().Problem == node.ProblemNotSaving })
	p.explains("the status", p.health().Cause+p.health().Remedy)
	for i := range 50 {
		_, err := p.Ban(ctx, fmt.Sprint("127.0.1.", i), 0, "")
		if p.explains("a ban", fmt.Sprint(err)); !errors.Is(err, node.ErrNotSaved) || !strings.Contains(err.Error(), "until a restart") {
			p.t.Fatalf("a ban: %v", err)
		}
	}
	if p.admits("127.0.1.1") || !p.admits("127.0.2.1") {
		p.t.Error("the new ban is not obeyed, or no one gets in")
	}
	listed := len(must(p.Downloads(ctx)))
	_, err := p.AddDownload(ctx, p.source.stock[1].link)
	if p.explains("a new download", fmt.Sprint(err)); !errors.Is(err, node.ErrNotSaved) || len(must(p.Downloads(ctx))) != listed {
		p.t.Errorf("a download that cannot be saved was taken: %v", err)
	}
	p.checkRelays()
	time.Sleep(diskOutage - time.Since(began))
	// One for saving, one for the download, and one for a download folder that cannot be made.
	if lines := complaints(p.process); len(lines) > 3 {
		p.t.Errorf("the log is flooded: %q", lines)
	}
	p.explains("the log", strings.Join(slices.DeleteFunc(complaints(p.process), func(line string) bool {
		return !strings.Contains(line, "cannot save")
	}), ""))
	p.t.Logf("%d warnings in %v", len(complaints(p.process)), diskOutage)
	p.end(p.volume)
}

func (p *patient) explains(what, text string) {
	p.t.Helper()
	if !strings.Contains(text, p.cause) || !strings.Contains(text, p.remedy) || !strings.Contains(text, p.data) {
		p.t.Fatalf("%s does not name the place, the cause and the remedy: %q", what, text)
	}
}

// checkRelays has one leaf find another's file. They have no link but to the patient.
func (p *patient) checkRelays() {
	asker := serve(p.t, nil, "--role=leaf", "--connect="+p.Listen)
	must(p.source.Connect(p.t.Context(), p.Listen))
	await(p.t, "a query and its hit to cross", time.Minute, func() (found bool) {
		_ = asker.Search(p.t.Context(), "stock000", 200*time.Millisecond, func(r node.Result) { // it fails until the link is up
			found = r.Addr.String() == p.source.Listen
		})
		return found
	})
}

func (p *patient) admits(address string) bool {
	dialler := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(address)}}
	conn := must(dialler.DialContext(p.t.Context(), "tcp", p.Listen))
	defer conn.Close()
	conn.SetDeadline(time.Now().Add(10 * time.Second))
	fmt.Fprint(conn, "GNUTELLA CONNECT/0.4\n\n")
	answer := make([]byte, 100)
	n, _ := conn.Read(answer) // a refusal may be a reset
	return bytes.HasPrefix(answer[:n], []byte("GNUTELLA OK"))
}

func (p *patient) health() node.Health { return must(p.Status(p.t.Context())).Health }

func (p *patient) download() node.Download {
	listed := must(p.Downloads(p.t.Context()))
	if len(listed) != 1 {
		p.t.Fatalf("want one download, got %+v", listed)
	}
	return listed[0]
}

func (p *patient) awaitSaving() {
	await(p.t, "saving to work again", time.Minute, func() bool {
		return p.health().Problem != node.ProblemNotSaving && strings.Contains(p.Log(), "saving works again")
	})
}

func (p *patient) awaitFile(file stocked) {
	await(p.t, "the download to be finished and shared", time.Minute, func() bool { return libraryOf(p.process)[file.name].SHA1 == file.hash })
	if !bytes.Equal(must(os.ReadFile(p.volume.outside(p.download().Path))), file.content) {
		p.t.Error("the download is wrong")
	}
}

// checkSaved kills the node, so that only what it saved by itself is left.
func (p *patient) checkSaved() {
	ctx := p.t.Context()
	state := func() string {
		await(p.t, "a scan", time.Minute, func() bool { return !must(p.Stats(ctx)).Library.Scanning })
		return fmt.Sprint(must(p.Status(ctx)).Servent, must(p.Bans(ctx)), p.download().State, libraryOf(p.process)["new.txt"])
	}
	before := state()
	p.Kill()
	writeFile(p.t, filepath.Join(p.share, "b.txt"), nil) // it would take the index of new.txt, if that were not saved
	p.start()
	if after := state(); after != before || len(complaints(p.process)) > 0 {
		p.t.Errorf("before a kill: %s\nafter: %s\n%s", before, after, p.Log())
	}
}

func TestDiskThatADownloadFilledIsFreedByCancellingIt(t *testing.T) {
	needBinary(t)
	p := newPatient(t, fullDisk, "1m")
	p.start()
	id := must(p.AddDownload(t.Context(), p.source.stock[0].link)).ID
	await(t, "the disk to fill", time.Minute, func() bool { return p.download().State == "waiting" })
	p.explains("the download", p.download().Error)
	p.volume.fill()
	if err := p.CancelDownload(t.Context(), id); err != nil {
		t.Fatal(err)
	}
	must(p.AddDownload(t.Context(), p.source.stock[1].link))
	p.awaitFile(p.source.stock[1])
}
