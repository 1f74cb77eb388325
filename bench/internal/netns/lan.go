package netns

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"time"
)

// LAN holds a bridge, named lan, with no way out. What is done to packets there, no machine's kernel sees.
type LAN struct{ Namespace }

// NewLAN returns one with no machines.
func NewLAN(ctx context.Context) (LAN, error) {
	n, err := newWith(func(n Namespace) error { return n.Run(ctx, "ip link add lan up type bridge") })
	return LAN{n}, err
}

// Station is a place on a LAN, by the last byte of its address.
type Station byte

// IP returns its address.
func (s Station) IP() netip.Addr { return netip.AddrFrom4([4]byte{10, 0, 0, byte(s)}) }

// Port returns the name of the bridge's end of its line. The machine's end is eth0.
func (s Station) Port() string { return fmt.Sprintf("port%d", s) }

// Plug returns a new machine, which the caller closes. Its packets are not merged, so that a loss is of one.
func (l LAN) Plug(ctx context.Context, s Station) (Namespace, error) {
	return newWith(func(n Namespace) error {
		if err := l.Run(ctx, "ip link add %s up master lan type veth peer eth0 address 02:00:00:00:00:%02x gso_max_segs 1 netns /proc/%d/fd/%d",
			s.Port(), byte(s), os.Getpid(), n.file.Fd()); err != nil {
			return err
		}
		for _, command := range []string{fmt.Sprintf("ip address add %v/24 dev eth0 noprefixroute", s.IP()), "ip link set eth0 up", "ip link set lo up"} {
			if err := n.Run(ctx, "%s", command); err != nil {
				return err
			}
		}
		return n.Control(ctx, "cubic") // whatever this kernel's default
	})
}

// Control sets the congestion control of a machine's later connections.
func (n Namespace) Control(ctx context.Context, algorithm string) error {
	return n.Run(ctx, "ip route replace 10.0.0.0/24 dev eth0 congctl %s", algorithm)
}

// Throttle limits what a station receives, headers included, behind a buffer of so much time. It may be called again.
func (l LAN) Throttle(ctx context.Context, s Station, bytesPerSecond int, buffer time.Duration) error {
	return l.Run(ctx, "tc qdisc replace dev %s root tbf rate %dbit burst %d latency %dms",
		s.Port(), 8*bytesPerSecond, max(1600, bytesPerSecond/250), buffer.Milliseconds())
}
