//go:build linux

package interop

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
)

// These ranges are reserved for documentation, yet servents take them for public. There are two,
// since LimeWire expects to reach a host in its own range even through a firewall.
var (
	filbertRange = netip.MustParsePrefix("198.51.100.0/24")
	serventRange = netip.MustParsePrefix("203.0.113.0/24")
)

const (
	firstUser = 61000
	firstPort = 16000
)

// network is the loopback device of the namespace, with an address for each host.
type network struct {
	dir     string
	binary  string // a copy that every user can run
	seats   atomic.Uint32
	crowded atomic.Uint32 // nodes in crowdRange
}

func newNetwork(t *testing.T) *network {
	if !*enclosed {
		t.Skip("making a network namespace takes root")
	}
	for _, device := range must(net.Interfaces()) {
		if device.Flags&net.FlagUp != 0 {
			t.Fatalf("the namespace is not new: %s is up", device.Name)
		}
	}
	for _, tool := range []string{"ip", "setpriv"} {
		if _, err := exec.LookPath(tool); err != nil {
			t.Skipf("%s is not installed", tool)
		}
	}
	n := &network{dir: t.TempDir()}
	n.binary = filepath.Join(n.dir, "filbert")
	must(0, os.Chmod(filepath.Dir(n.dir), 0o755))
	must(0, os.WriteFile(n.binary, must(os.ReadFile(*binary)), 0o755))
	ip(t, "link set lo up")
	ip(t, "rule add pref 1000 table local") // behind the rules of the seats
	ip(t, "rule delete pref 0")
	prepareIPv6(t)
	return n
}

// seat is what one host has to itself: an address, a user and a folder.
type seat struct {
	name string
	addr netip.AddrPort
	user int
	dir  string
}

// newSeat routes by user, so that a host dials from its own address. Servents ban by address.
func (n *network) newSeat(t *testing.T, name string, addresses netip.Prefix) seat {
	number := n.seats.Add(1)
	octets := addresses.Addr().As4()
	octets[3] = byte(number)
	s := seat{
		name: name,
		addr: netip.AddrPortFrom(netip.AddrFrom4(octets), uint16(firstPort+number)),
		user: firstUser + int(number),
		dir:  filepath.Join(n.dir, fmt.Sprint(number)),
	}
	if *onlyIPv6 {
		s.addr = s.addIPv6(t)
	} else {
		s.addIPv4(t)
	}
	for _, dir := range []string{s.dir, s.shareDir(), s.downloadDir()} {
		must(0, os.Mkdir(dir, 0o755))
		must(0, os.Chown(dir, s.user, s.user))
	}
	return s
}

func (s seat) addIPv4(t *testing.T) {
	ip(t, "address add %v/32 dev lo", s.addr.Addr())
	for _, to := range []netip.Prefix{filbertRange, serventRange, crowdRange} {
		ip(t, "route add local %v dev lo src %v table %d", to, s.addr.Addr(), s.user)
	}
	ip(t, "rule add pref 100 uidrange %[1]d-%[1]d table %[1]d", s.user)
}

func (s seat) String() string      { return s.name }
func (s seat) shareDir() string    { return filepath.Join(s.dir, "share") }
func (s seat) downloadDir() string { return filepath.Join(s.dir, "downloads") }
func (s seat) place() seat         { return s }

// command runs a program as the seat's user, and no longer than the test.
func (s seat) command(program string) []string {
	return []string{"setpriv", fmt.Sprint("--reuid=", s.user), fmt.Sprint("--regid=", s.user), "--clear-groups", "--pdeathsig=KILL", program}
}

// dialer dials from the seat's address.
func (s seat) dialer() net.Dialer {
	return net.Dialer{LocalAddr: &net.TCPAddr{IP: s.addr.Addr().AsSlice()}}
}

func ip(t *testing.T, format string, args ...any) {
	command := exec.Command("ip", strings.Fields(fmt.Sprintf(format, args...))...)
	if out, err := command.CombinedOutput(); err != nil {
		t.Fatalf("%v: %v\n%s", command, err, out)
	}
}
