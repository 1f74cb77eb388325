//go:build linux

package interop

import (
	"bytes"
	endian "encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/filbert-p2p/filbert/bench/internal/subject"
)

const (
	founderAddr = "198.51.100.1"
	masquerade  = "table ip nat { chain out { type nat hook postrouting priority 100; oifname cable masquerade; }; }"
)

// user is someone at a machine, with a home folder, and a file that is made of the secret.
type user struct {
	machine
	home, file string
	node       *subject.Node
}

func newUser(m machine, file string) *user {
	u := &user{machine: m, home: m.w.TempDir(), file: file}
	m.w.must(os.Mkdir(filepath.Join(u.home, "share"), 0o755))
	m.w.must(os.WriteFile(filepath.Join(u.home, "share", file), u.content(), 0o644))
	return u
}

func (u *user) content() []byte { return []byte(u.file + strings.Repeat(secret, 50_000)) }

func (u *user) program() []string { return []string{"env", "HOME=" + u.home, u.w.network.binary} }

// serve undoes the flags that other cases' nodes get, but leaves deflate off, which would hide text from the wiretap.
func (u *user) serve(flags ...string) {
	u.node = subject.Serve(u.w.T, u.enter(u.program()...),
		append(flags, "--listen=:6346", "--admin=127.0.0.1:9346", "--outbound=4", "--max-compressed=0", "--share="+filepath.Join(u.home, "share"))...)
	node := u.node
	u.w.Cleanup(func() { u.w.keepLog(seat{name: u.file}, node.Log()) })
}

// types returns what a command prints on standard output.
func (u *user) types(words ...string) string {
	u.w.Helper()
	var complaints bytes.Buffer
	command := u.command(u.w.Context(), append(u.program(), words...)...)
	command.Stderr = &complaints
	out, err := command.Output()
	if err != nil {
		u.w.Fatalf("filbert %s: %v\n%s", words[0], err, &complaints)
	}
	return string(out)
}

func (u *user) isRefused(why string, words ...string) {
	u.w.Helper()
	out, err := u.try(append(u.program(), words...)...)
	if u.w.Logf("filbert %s: %s", words[0], out); err == nil || !strings.Contains(out, why) {
		u.w.Errorf("want a failure that says %q", why)
	}
}

var printedLink = regexp.MustCompile(`(?m)^   (\S+)$`)

func (u *user) fetchFrom(owner *user, name string) {
	var found string
	if !within(findPatience, func() bool { found = u.types("search", owner.file, "--wait=1s"); return found != "" }) || !strings.Contains(found, name) {
		u.w.Fatalf("want a result of %s; got %q", name, found)
	}
	began := time.Now()
	path := strings.TrimSpace(u.types("get", printedLink.FindStringSubmatch(found)[1], "--out="+u.w.TempDir()))
	if u.w.Logf("%sfetched in %.1f s", found, time.Since(began).Seconds()); !bytes.Equal(must(os.ReadFile(path)), owner.content()) {
		u.w.Errorf("%s arrived with other bytes", owner.file)
	}
}

// house returns a machine behind a NAT of its own. All houses use the same addresses inside.
func (m machine) house(number int) machine {
	nat := (&router{machine: m}).plug(fmt.Sprint("line", number), fmt.Sprint("198.51.100.", number))
	m.do("ip link set line%d master net", number)
	must(nat.try("sh", "-c", "echo 1 >/proc/sys/net/ipv4/ip_forward"))
	must(nat.try("nft", masquerade))
	inside := (&router{machine: nat}).plug("lan", fmt.Sprint("192.168.77.", number))
	nat.do("ip address add %s/24 dev lan", routerInside)
	inside.do("ip route add default via %s", routerInside)
	return inside
}

// capture returns a function that gives every packet that the machine has seen, but on loopback.
func (m machine) capture() func() []byte {
	// The thread goes there and back. Were it to end, so would the programs that it has started.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	here, there := must(os.Open("/proc/thread-self/ns/net")), must(os.Open(fmt.Sprintf("/proc/%d/ns/net", m.holder)))
	defer here.Close()
	defer there.Close()
	must(0, unix.Setns(int(there.Fd()), unix.CLONE_NEWNET))
	fd := must(unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, int(endian.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL}))))
	must(0, unix.Setns(int(here.Fd()), unix.CLONE_NEWNET))
	m.w.Cleanup(func() { unix.Close(fd) })
	m.w.must(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 256<<20))
	return func() (all []byte) {
		for packet := make([]byte, 1<<17); ; {
			n, from, err := unix.Recvfrom(fd, packet, unix.MSG_DONTWAIT)
			if err != nil {
				return all
			}
			if from.(*unix.SockaddrLinklayer).Hatype != unix.ARPHRD_LOOPBACK {
				all = append(all, packet[:n]...)
			}
		}
	}
}

// privateNetwork does what the README says, with the two members behind NATs, and then has all others refused.
func privateNetwork(w *world) {
	for _, tool := range []string{"nft", "nsenter"} {
		if _, err := exec.LookPath(tool); err != nil {
			w.Skipf("%s is not installed", tool)
		}
	}
	net := w.machine()
	net.do("ip link add net up type bridge")
	net.do("ip address add %s/24 dev net", founderAddr)
	founder, anna, bert, stranger := newUser(net, "minutes.txt"), newUser(net.house(2), "almanac.txt"), newUser(net.house(3), "walrus.txt"), newUser(net.house(4), "spam.txt")
	captured := net.capture()
	founder.serve("--private")
	used := strings.TrimSpace(founder.types("invite", "Annabel"))
	anna.serve("--join", used)
	bert.serve("--join", strings.TrimSpace(founder.types("invite", "Bertram")))
	anna.fetchFrom(bert, "Bertram")
	bert.fetchFrom(anna, "Annabel")
	anna.fetchFrom(founder, "founder")
	founder.fetchFrom(anna, "Annabel")
	w.Log("\n" + founder.types("members") + anna.types("status"))

	wire := captured()
	if w.Logf("%d bytes were captured", len(wire)); len(wire) < 4*len(anna.content()) || !bytes.Contains(wire, []byte("filbert-join")) {
		w.Error("the capture has missed some")
	}
	for _, text := range []string{secret, greeting, request, "GIV ", "Annabel", "Bertram", "founder", "almanac", "walrus", "minutes"} {
		if bytes.Contains(wire, []byte(text)) {
			w.Errorf("%q crossed in the clear", text)
		}
	}

	const noInvitation = "ask its founder for an invitation"
	stranger.isRefused(noInvitation, "search", "minutes", "--connect="+founderAddr)
	stranger.isRefused(noInvitation, "get", "http://"+founderAddr+":6346/get/1/minutes.txt", "--out="+w.TempDir())
	expired := strings.TrimSpace(founder.types("invite", "Late", "--expires=1s"))
	time.Sleep(time.Second)
	for why, line := range map[string]string{"has been used": used, "expired at": expired, "damaged": used[:40] + used[41:]} {
		stranger.isRefused(why, "serve", "--join", line, "--data-dir="+w.TempDir())
	}
	stranger.serve("--private")
	stranger.isRefused("no member of our private network", "connect", founderAddr)
	anna.isRefused("only the founder", "invite", "Friend")
	anna.isRefused("only the founder", "members", "remove", "Bertram")
	founder.isRefused("admin-key", "members", "remove", "Bertram", "--data-dir="+w.TempDir())
	founder.types("members", "remove", "Bertram")
	if !within(5*time.Second, func() bool { return !strings.Contains(anna.types("members")+founder.types("peers"), "Bertram") }) {
		w.Error("the removed member is still known")
	}
	bert.isRefused("we have been removed", "connect", founderAddr)
	bert.isRefused("has been removed", "search", "almanac")
	bert.isRefused("has been removed", "get", "http://"+founderAddr+":6346/get/1/minutes.txt", "--out="+w.TempDir())
}
