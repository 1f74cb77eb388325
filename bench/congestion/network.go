package congestion

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/client"
	"github.com/filbert-p2p/filbert/bench/internal/netns"
)

// network is what lies between one hub and its neighbours.
type network interface {
	hubIP() netip.Addr
	// madeUpHost is for hits and pushes to name: nobody is there, and every neighbour may be told of it.
	madeUpHost() netip.AddrPort
	// atHub has the sockets that do makes be on the hub's machine.
	atHub(do func() error) error
	dial(ctx context.Context, hub netip.AddrPort, speed int) (*client.Link, error)
	close()
}

func (o *Options) newNetwork(ctx context.Context) (network, error) {
	if !o.Shaped {
		return loopback{}, nil
	}
	lines := &shapedLines{}
	if err := lines.build(ctx, o.Slow, int(o.ModemRate), o.LineBuffer); err != nil {
		lines.close()
		return nil, fmt.Errorf("--shaped: %w", err)
	}
	return lines, nil
}

// A larger one would hide seconds of backlog from the hub, as no modem does.
const receiveBuffer = 4 << 10

// loopback leaves it to the slow neighbours to read slowly.
type loopback struct{}

func (loopback) hubIP() netip.Addr { return netip.AddrFrom4([4]byte{127, 0, 0, 1}) }
func (loopback) madeUpHost() netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 9, 9, 9}), 9)
}
func (loopback) atHub(do func() error) error { return do() }
func (loopback) close()                      {}

func (l loopback) dial(ctx context.Context, hub netip.AddrPort, speed int) (*client.Link, error) {
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: l.hubIP().AsSlice()}}
	if speed != fast {
		dialer.Control = client.ReceiveBuffer(receiveBuffer)
	}
	return client.Dial(ctx, dialer, hub)
}

const (
	hubStation    netns.Station = 1
	vacantStation netns.Station = 250
)

// shapedLines gives each slow neighbour a machine and a line of its own. The others are on the hub's machine.
type shapedLines struct {
	hub  netns.Namespace
	free []netns.Namespace // the slow neighbours' machines, until they dial
	all  []netns.Namespace
}

func (s *shapedLines) build(ctx context.Context, lines, bytesPerSecond int, buffer time.Duration) error {
	lan, err := netns.NewLAN(ctx)
	if err != nil {
		return err
	}
	s.all = append(s.all, lan.Namespace)
	if s.hub, err = lan.Plug(ctx, hubStation); err != nil {
		return err
	}
	s.all = append(s.all, s.hub)
	for station := hubStation + 1; len(s.free) < lines; station++ {
		machine, err := lan.Plug(ctx, station)
		if err != nil {
			return err
		}
		s.all, s.free = append(s.all, machine), append(s.free, machine)
		if err := lan.Throttle(ctx, station, bytesPerSecond, buffer); err != nil {
			return err
		}
	}
	return nil
}

func (*shapedLines) hubIP() netip.Addr             { return hubStation.IP() }
func (*shapedLines) madeUpHost() netip.AddrPort    { return netip.AddrPortFrom(vacantStation.IP(), 9) }
func (s *shapedLines) atHub(do func() error) error { return s.hub.Enter(do) }

func (s *shapedLines) dial(ctx context.Context, hub netip.AddrPort, speed int) (link *client.Link, err error) {
	if speed != slow {
		err = s.atHub(func() (err error) {
			link, err = loopback{}.dial(ctx, hub, speed)
			return err
		})
		return link, err
	}
	machine := s.free[0]
	s.free = s.free[1:]
	err = machine.Enter(func() (err error) {
		link, err = client.Dial(ctx, net.Dialer{}, hub)
		return err
	})
	return link, err
}

func (s *shapedLines) close() {
	for _, n := range s.all {
		n.Close()
	}
}
