//go:build linux

package interop

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/subject"
	"github.com/filbert-p2p/filbert/node"
)

// resident is a Filbert behind the router, which shares one file.
type resident struct {
	machine
	*subject.Node
	file    string
	mapping node.PortMapping
}

func (r *router) resident(addr, file string) *resident {
	w, dir := r.w, r.w.TempDir()
	f := &resident{machine: r.inside(addr), file: file}
	w.must(os.WriteFile(filepath.Join(dir, file), []byte(strings.Repeat(file, 10_000)), 0o644))
	f.Node = subject.Serve(w.T, f.enter(w.network.binary), "--listen=:6346", "--port-mapping", "--share="+dir)
	w.Cleanup(func() { w.keepLog(seat{name: "resident", addr: netip.MustParseAddrPort(addr + ":0")}, f.Log()) })
	r.await("mapping "+addr, linkPatience, f.isMapped)
	return f
}

func (f *resident) isMapped() bool {
	var status node.Status
	f.w.must(json.Unmarshal([]byte(f.do("%s status --json --admin=%s", f.w.network.binary, f.Admin)), &status))
	f.mapping = (*status.PortMappings)[0]
	udp := (*status.PortMappings)[len(*status.PortMappings)-1]
	return f.mapping.State == "mapped" && f.mapping.Cause == "" && udp.Protocol == "udp" && udp.Outside == f.mapping.Outside
}

// visit links to a resident through the router, and fetches its file from the address in its hit.
func (m machine) visit(f *resident) {
	w, outside := m.w, f.mapping.Outside
	var hit node.Result
	found := m.do("%s search %s --connect=%v --wait=2s --json", w.network.binary, f.file, outside)
	if err := json.NewDecoder(strings.NewReader(found)).Decode(&hit); err != nil || hit.Addr != outside {
		w.Fatalf("want a hit that names %v; got %s", outside, found)
	}
	if pong := m.do("bash %s", w.pingScript(outside)); !strings.HasPrefix(pong, pingGUID) {
		w.Errorf("a ping by UDP brought %q", pong)
	}
	dir := w.TempDir()
	m.do("%s get %s --out=%s --data-dir=%s", w.network.binary, hit.Link, dir, w.TempDir())
	if got := must(os.ReadFile(filepath.Join(dir, f.file))); string(got) != strings.Repeat(f.file, 10_000) {
		w.Errorf("%s arrived with other bytes", f.file)
	}
}

const pingGUID = "0123456789abcdef"

// pingScript returns the path of one that prints the GUID of the answer to a ping by UDP.
func (w *world) pingScript(to netip.AddrPort) string {
	path := filepath.Join(w.TempDir(), "ping")
	script := fmt.Sprintf(`exec 3<>/dev/udp/%v/%d; printf '%s\0\1\0\0\0\0\0' >&3; timeout 10 head -c 16 <&3`, to.Addr(), to.Port(), pingGUID)
	w.must(os.WriteFile(path, []byte(script), 0o644))
	return path
}

// behindMiniupnpd has two Filberts want the same outside port.
func behindMiniupnpd(method, settings string) func(*world) {
	return func(w *world) {
		r := w.router(settings)
		visitor := r.outside()
		r.boot()
		first, second := r.resident("192.168.77.2", "amber.txt"), r.resident("192.168.77.3", "walrus.txt")
		if got := first.mapping; got.Method != method || got.Outside.String() != routerOutside+":6346" || second.mapping.Outside == got.Outside {
			w.Fatalf("mapped %+v and %+v", got, second.mapping)
		}
		w.Log(second.do("%s status --admin=%s", w.network.binary, second.Admin))
		visitor.visit(first)
		visitor.visit(second)

		// A lease is 5 minutes, and half of it passes before UPnP renews it.
		granted := r.leaseEnd(second.mapping.Outside)
		r.await("the renewal", 3*time.Minute, func() bool { return granted > 0 && r.leaseEnd(second.mapping.Outside) > granted+30 })
		visitor.visit(second)

		r.boot()
		r.await("mapping again after a reboot", 2*time.Minute, func() bool {
			return first.isMapped() && second.isMapped() && r.forwards(first.mapping.Outside, first.mapping.Inside) && r.forwards(second.mapping.Outside, second.mapping.Inside)
		})
		visitor.visit(second)

		began := time.Now()
		second.Stop()
		w.Logf("the exit took %.2f s", time.Since(began).Seconds())
		if rules := r.do("nft list ruleset"); strings.Contains(rules, fmt.Sprint(second.mapping.Inside.Addr())) {
			w.Errorf("the mapping outlives its node:\n%s", rules)
		}
		visitor.visit(first)
	}
}
