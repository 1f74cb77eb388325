//go:build linux

package trials

import (
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

const threadNamespace = "/proc/thread-self/ns/net"

// namespace is a network namespace. It has no name, so it ends with the test process, however that ends.
type namespace struct {
	t    *testing.T
	file *os.File
}

func newNamespace(t *testing.T) namespace {
	n := namespace{t: t}
	err := onBorrowedThread(func() (err error) {
		if err = unix.Unshare(unix.CLONE_NEWNET); err == nil {
			n.file, err = os.Open(threadNamespace)
		}
		return err
	})
	if err != nil {
		t.Skipf("making a network namespace takes root: %v", err)
	}
	t.Cleanup(func() { n.file.Close() })
	return n
}

// onBorrowedThread puts the thread back where it was. Letting it end would kill the nodes that it started.
func onBorrowedThread(do func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	home := must(os.Open(threadNamespace))
	defer home.Close()
	defer func() {
		if !os.SameFile(must(home.Stat()), must(os.Stat(threadNamespace))) {
			must(0, unix.Setns(int(home.Fd()), unix.CLONE_NEWNET))
		}
	}()
	return do()
}

// enter has the sockets and processes that do makes belong to the namespace.
func (n namespace) enter(do func() error) error {
	return onBorrowedThread(func() error {
		if err := unix.Setns(int(n.file.Fd()), unix.CLONE_NEWNET); err != nil {
			return err
		}
		return do()
	})
}

// start runs a command, whose words hold no spaces, until the test ends at the latest.
func (n namespace) start(format string, args ...any) *exec.Cmd {
	words := strings.Fields(fmt.Sprintf(format, args...))
	if _, err := exec.LookPath(words[0]); err != nil {
		n.t.Skipf("%s is not installed", words[0])
	}
	command := exec.CommandContext(n.t.Context(), words[0], words[1:]...)
	command.Stderr, command.SysProcAttr = new(strings.Builder), &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	must(command.StdinPipe()) // the vde tools end with their input
	if err := n.enter(command.Start); err != nil {
		n.t.Fatalf("%v: %v", command, err)
	}
	n.t.Cleanup(func() { _ = command.Wait() }) // it has been killed, or waited for already
	return command
}

func (n namespace) run(format string, args ...any) {
	command := n.start(format, args...)
	if err := command.Wait(); err != nil {
		n.t.Fatalf("%v: %v\n%s", command, err, command.Stderr)
	}
}

// lan is a bridge with no way out. Faults happen on it, where no machine's kernel sees them.
type lan struct{ namespace }

func newLAN(t *testing.T) lan {
	l := lan{newNamespace(t)}
	l.run("ip link add lan up type bridge")
	l.run("nft add table bridge faults { chain drops { type filter hook forward priority 0 ; } ; }")
	return l
}

// station is a place on a lan, by the last byte of its address.
type station byte

func (s station) ip() netip.Addr { return netip.AddrFrom4([4]byte{10, 0, 0, byte(s)}) }
func (s station) port() string   { return fmt.Sprintf("port%d", s) }

// plug returns a new machine. Its packets are not merged, so that a loss is of one.
func (l lan) plug(s station) namespace {
	n := newNamespace(l.t)
	l.run("ip link add %s up master lan type veth peer eth0 address 02:00:00:00:00:%02x gso_max_segs 1 netns /proc/%d/fd/%d",
		s.port(), byte(s), os.Getpid(), n.file.Fd())
	n.run("ip address add %v/24 dev eth0 noprefixroute", s.ip())
	n.run("ip link set eth0 up")
	n.control("cubic") // whatever this kernel's default
	n.run("ip link set lo up")
	return n
}

// control sets the congestion control of a machine's later connections.
func (n namespace) control(algorithm string) {
	n.run("ip route replace 10.0.0.0/24 dev eth0 congctl %s", algorithm)
}

func (l lan) unplug(s station) { l.run("ip link delete %s", s.port()) }

// block silently drops what some send to others. ARP passes, or the sender would be told "no route".
func (l lan) block(from, to []*machine) {
	set := func(machines []*machine) (text string) {
		for _, m := range machines {
			text += m.ip().String() + ","
		}
		return text
	}
	l.run("nft add rule bridge faults drops ip saddr { %s } ip daddr { %s } drop", set(from), set(to))
}

// lose drops so many of every hundred packets, in each direction. One that is delayed crosses two bridges, and runs the risk on one.
func (l lan) lose(percent int) {
	l.run("nft add rule bridge faults drops iifname != far oifname != far ether type ip numgen random mod 100 < %d drop", percent)
}

// mend undoes block and lose.
func (l lan) mend() { l.run("nft flush chain bridge faults drops") }

// throttle limits what a station receives, behind a buffer of so much time. It may be called again.
func (l lan) throttle(s station, kbits int, buffer time.Duration) {
	l.run("tc qdisc replace dev %s root tbf rate %dkbit burst %d latency %dms", s.port(), kbits, max(1600, kbits/2), buffer.Milliseconds())
}

// delay holds up one station's packets, each way. Not every kernel has netem.
func (l lan) delay(s station, by time.Duration) {
	l.run("ip link add spur up type bridge")
	l.run("ip link set %s master spur", s.port())
	for tap, bridge := range map[string]string{"near": "lan", "far": "spur"} {
		l.run("ip tuntap add %s mode tap", tap)
		l.run("ip link set %s up master %s", tap, bridge)
	}
	socket := filepath.Join(l.t.TempDir(), "vde")
	l.start("vde_switch --hub --tap far --sock %s", socket)
	await(l.t, "vde_switch to listen", time.Minute, func() bool {
		_, err := os.Stat(filepath.Join(socket, "ctl"))
		return err == nil
	})
	l.start("wirefilter -v %s:tap://near -d %d", socket, by.Milliseconds())
}
