//go:build linux

package interop

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/subject"
)

// miniupnpd maps nothing if its outside address is private or reserved for documentation. These two
// exist only in namespaces that have no way out.
const (
	routerOutside = "203.0.114.1"
	visitorAddr   = "203.0.114.2"
	routerInside  = "192.168.77.1"
)

// Nothing gets in but what miniupnpd lets in.
const routerRules = `flush ruleset
table inet filter {
	chain miniupnpd {}
	chain prerouting_miniupnpd {}
	chain postrouting_miniupnpd {}
	chain forward { type filter hook forward priority 0; policy drop; ct state established accept; jump miniupnpd; }
	chain prerouting { type nat hook prerouting priority -100; jump prerouting_miniupnpd; }
	chain postrouting { type nat hook postrouting priority 100; jump postrouting_miniupnpd; }
}
`

// machine is a network namespace of its own. It has no name, and ends with the process that holds it.
type machine struct {
	w      *world
	holder int
}

func (w *world) machine() machine {
	holder := exec.Command("sleep", "infinity")
	holder.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Pdeathsig: syscall.SIGKILL}
	w.must(holder.Start())
	w.Cleanup(func() { end(holder) })
	m := machine{w, holder.Process.Pid}
	m.do("ip link set lo up")
	return m
}

func end(process *exec.Cmd) {
	_ = process.Process.Kill() // fails only if it has ended
	_ = process.Wait()         // reports the kill
}

func (m machine) enter(words ...string) []string {
	return slices.Concat([]string{"nsenter", fmt.Sprintf("--net=/proc/%d/ns/net", m.holder)}, words)
}

func (m machine) command(ctx context.Context, words ...string) *exec.Cmd {
	command := exec.CommandContext(ctx, "nsenter", m.enter(words...)[1:]...)
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return command
}

func (m machine) try(words ...string) (string, error) {
	ctx, cancel := context.WithTimeout(m.w.Context(), fetchPatience)
	defer cancel()
	out, err := m.command(ctx, words...).CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%v: %w\n%s", words, err, out)
	}
	return string(out), err
}

func (m machine) do(format string, args ...any) string {
	m.w.Helper()
	out, err := m.try(strings.Fields(fmt.Sprintf(format, args...))...)
	m.w.must(err)
	return out
}

// router is a NAT that runs miniupnpd.
type router struct {
	machine
	program, dir string
	daemon       *exec.Cmd
}

func (w *world) router(settings string) *router {
	r := &router{program: cmp.Or(os.Getenv("FILBERT_MINIUPNPD"), "miniupnpd"), dir: w.TempDir()}
	for _, tool := range []string{r.program, "nft", "nsenter"} {
		if _, err := exec.LookPath(tool); err != nil {
			w.Skipf("%s is not installed; see docs/interop.md", tool)
		}
	}
	r.machine = w.machine()
	r.do("ip link add lan up type bridge")
	r.do("ip address add %s/24 dev lan", routerInside)
	_, err := r.try("sh", "-c", "echo 1 >/proc/sys/net/ipv4/ip_forward")
	w.must(err)
	w.must(os.WriteFile(r.file("rules"), []byte(routerRules), 0o644))
	w.must(os.WriteFile(r.file("settings"), fmt.Appendf(nil, "ext_ifname=wan\nlistening_ip=lan\nipv6_disable=yes\nsecure_mode=yes\n"+
		"uuid=5d1c3f0e-7a55-4b0c-9d51-0f1b6346f11b\nlease_file=%s\nminissdpdsocket=%s\n%s\n", r.file("leases"), r.file("none"), settings), 0o644))
	w.Cleanup(func() {
		if r.daemon != nil {
			end(r.daemon)
			w.keepLog(seat{name: "miniupnpd", addr: netip.MustParseAddrPort(routerInside + ":0")}, r.read("log"))
		}
	})
	return r
}

func (r *router) file(name string) string { return filepath.Join(r.dir, name) }

func (r *router) read(name string) string {
	text, _ := os.ReadFile(r.file(name)) // the leases come and go
	return string(text)
}

// plug returns a new machine at the other end of a cable.
func (r *router) plug(socket, addr string) machine {
	m := r.w.machine()
	r.do("ip link add %s up type veth peer name cable netns %d", socket, m.holder)
	m.do("ip address add %s/24 dev cable", addr)
	m.do("ip link set cable up")
	return m
}

func (r *router) inside(addr string) machine {
	socket := "lan" + addr[strings.LastIndex(addr, ".")+1:]
	m := r.plug(socket, addr)
	r.do("ip link set %s master lan", socket)
	m.do("ip route add default via %s", routerInside)
	return m
}

func (r *router) outside() machine {
	m := r.plug("wan", visitorAddr)
	r.do("ip address add %s/24 dev wan", routerOutside)
	return m
}

// boot starts the router with no mappings, and its web server on a new port.
func (r *router) boot() {
	if r.daemon != nil {
		end(r.daemon)
	}
	r.do("nft -f %s", r.file("rules"))
	r.w.must(os.WriteFile(r.file("leases"), nil, 0o644))
	log := must(os.OpenFile(r.file("log"), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o644))
	defer log.Close()
	r.daemon = r.command(context.Background(), r.program, "-d", "-f", r.file("settings"), "-P", r.file("pid"))
	r.daemon.Stdout, r.daemon.Stderr = log, log
	r.w.must(r.daemon.Start())
}

// forwards asks the kernel, and not miniupnpd. There must be a rule for TCP and one for UDP.
func (r *router) forwards(outside, inside netip.AddrPort) bool {
	return strings.Count(r.do("nft list chain inet filter prerouting_miniupnpd"), fmt.Sprintf("dport %d dnat ip to %v", outside.Port(), inside)) == 2
}

// leaseEnd returns the second at which a mapping runs out, or 0.
func (r *router) leaseEnd(outside netip.AddrPort) (second int) {
	for line := range strings.Lines(r.read("leases")) {
		if cells := strings.Split(line, ":"); len(cells) > 4 && cells[1] == fmt.Sprint(outside.Port()) {
			second, _ = strconv.Atoi(cells[4])
		}
	}
	return second
}

func (r *router) await(what string, patience time.Duration, holds func() bool) {
	r.w.Helper()
	r.w.Logf("%s took %.1f s", what, subject.Await(r.w.T, what, patience, holds).Seconds())
}
