// Package reach finds out whether others can reach our port, by TCP and by UDP (ask.go, verdict.go),
// and helps our neighbours find out the same (favours.go). Both go by connect-back messages.
//
// It needs the links, a way to dial, the UDP port, and to be told of all that comes in.
package reach

import (
	"bytes"
	"context"
	"iter"
	"net"
	"net/netip"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/internal/udp"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Config is fixed for the life of the room.
type Config struct {
	Hub bool
	// Firewalled is the operator's word that nothing reaches us. We then ask no one.
	Firewalled bool
	Links      iter.Seq[*link.Link]
	// OwnAddr returns our address as seen from a connection whose local end is local.
	OwnAddr func(local netip.Addr) netip.AddrPort
	Dial    func(ctx context.Context, host string, allowed func(netip.AddrPort) error) (net.Conn, error)
	Port    *udp.Port
	Log     zerolog.Logger
}

// Reach is safe for concurrent use.
type Reach struct {
	config  Config
	tasks   *task.Group
	favours favours

	mu       task.Mutex
	view     view
	tcp, udp verdict
	nonce    wire.GUID     // its first half starts the GUID of each ping that we ask for
	echoed   sightings     // such pings
	news     chan struct{} // closed at the next sighting by UDP; nil while no one waits
}

// State is what is known of one protocol. Its text is for the API.
type State string

// The states.
const (
	Unknown State = "unknown"
	Open    State = "open"
	Closed  State = "closed"
	Off     State = "off" // by the operator's word
)

// New asks nothing until it has met a neighbour.
func New(config Config) *Reach {
	r := &Reach{config: config, tasks: task.NewGroup(), nonce: wire.NewGUID()}
	r.favours.init()
	r.tcp, r.udp = verdict{state: Unknown, patience: tcpPatience}, verdict{state: Unknown, patience: udpPatience}
	if config.Firewalled {
		r.tcp.state = Off
	}
	if config.Firewalled || !config.Port.On() {
		r.udp.state = Off
	}
	return r
}

// Run waits for ctx to end, and then for the dials that are under way.
func (r *Reach) Run(ctx context.Context) { r.tasks.Run(ctx, func() {}) }

// States returns what is known of each protocol.
func (r *Reach) States() (tcp, udp State) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.tcp.state, r.udp.state
}

// Reachable reports whether we are known to take connections.
func (r *Reach) Reachable() bool {
	tcp, _ := r.States()
	return tcp == Open
}

// Firewalled reports whether we are known to take none.
func (r *Reach) Firewalled() bool {
	tcp, _ := r.States()
	return tcp == Closed || tcp == Off
}

// TakesDatagrams reports whether those of strangers are known to reach us.
func (r *Reach) TakesDatagrams() bool {
	_, udp := r.States()
	return udp == Open
}

// Dialled is told of each connection that comes in, whatever it is for.
func (r *Reach) Dialled(now time.Time, from netip.Addr) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.view.isOwn(from) {
		r.tcp.seen.note(now, from)
		r.judge(now)
	}
}

// Received is told of each datagram, and reports whether it is a ping that we asked for. That gets no
// answer, which would hold a firewall open for the next.
func (r *Reach) Received(now time.Time, d udp.Datagram) bool {
	isEcho := d.Message.Type() == wire.TypePing && bytes.HasPrefix(d.Message, r.nonce[:nonceSize])
	if !isEcho && !d.Unsolicited {
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if from := d.From.Addr(); !r.view.isOwn(from) {
		if d.Unsolicited {
			r.udp.seen.note(now, from)
		}
		if isEcho {
			r.echoed.note(now, from)
		}
	}
	r.judge(now)
	return isEcho
}

func (r *Reach) judge(now time.Time) {
	was := [...]State{r.tcp.state, r.udp.state}
	r.tcp.judge(now, r.tcp.seen.last(r.view.side))
	seen, echoed := r.udp.seen.last(r.view.side), r.echoed.last(r.view.side)
	// A stranger may have come through a port that a NAT chose. Only an echo was sent to the one that we name.
	if r.view.translated && echoed.IsZero() {
		seen = time.Time{}
	}
	// A NAT or a firewall lets in those to whom we have sent. They count where there is no sign of either,
	// or where a stranger has got in before.
	if (r.udp.state == Open || r.tcp.state == Open && !r.view.translated) && echoed.After(seen) {
		seen = echoed
	}
	if r.udp.judge(now, seen) && r.news != nil {
		close(r.news)
		r.news = nil
	}
	if is := [...]State{r.tcp.state, r.udp.state}; is != was {
		r.config.Log.Info().Str("tcp", string(is[0])).Str("udp", string(is[1])).Msg("whether others reach our port")
	}
}
