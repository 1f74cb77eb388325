// Package dht is our part in the distributed hash table, where files are found by their hash.
//
// It runs the state machine of package mojito on the port and the clock. It gives the machine its
// first contacts (meet.go) and those of the last run (file.go), has it publish our files (publish.go),
// and asks it for the sources of a download (sources.go).
//
// It needs the port, the data folder, and a [Servent] to speak for.
package dht

import (
	"context"
	"crypto/rand"
	"iter"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/store"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/internal/udp"
	"github.com/filbert-p2p/filbert/node/mojito"
	"github.com/filbert-p2p/filbert/node/wire"
)

const pollEvery = time.Second

// Servent is the rest of the node. Its methods must not call the room.
type Servent interface {
	Self() Self
	// Neighbours returns where those listen who have said that they take part.
	Neighbours() []netip.AddrPort
	// Hashes returns those of the shared files, and a number that changes with them.
	Hashes() (version uint64, hashes iter.Seq[wire.SHA1])
	// Shared describes a file, if it is still shared.
	Shared(hash wire.SHA1) (size int64, root wire.Tiger, ok bool)
	// Joined is called when the table gets its first contact, at the start or after an outage.
	Joined()
}

// Self is how others reach us.
type Self struct {
	Addr netip.AddrPort
	// TakesDatagrams is true if those of strangers are known to reach us.
	TakesDatagrams bool
	// Firewalled is true if we cannot be dialled. Proxies then pass pushes on to us.
	Firewalled bool
	Proxies    wire.Proxies
}

// Config is fixed for the life of a DHT.
type Config struct {
	ID      wire.GUID // the servent's
	Servent Servent
	Port    *udp.Port
	Store   *store.Store
	Log     zerolog.Logger
}

// DHT is safe for concurrent use. A nil one takes no part.
type DHT struct {
	config            Config
	id                wire.SHA1
	woken             chan struct{} // never closed
	active            atomic.Bool
	contacts          atomic.Int64 // good ones, as of the last poll
	bytesIn, bytesOut atomic.Uint64

	mu      task.Mutex
	machine *mojito.Machine
	alarm   time.Time // when Run wakes by itself
	self    Self
	meeting meeting

	offer offer // Run's
}

// New reads the table of the last run. Nothing is sent until Run.
func New(now time.Time, config Config) *DHT {
	d := &DHT{config: config, woken: make(chan struct{}, 1)}
	machine := mojito.Config{Send: d.send, Confirm: config.Port.Confirm, Record: d.record}
	rand.Read(machine.ID[:])
	rand.Read(machine.Seed[:])
	config.Store.KeepChanging(store.DHTFile, func(text string) error {
		id, known, err := parseTable(text)
		if err == nil {
			machine.ID, machine.Known = id, known
		}
		return err
	}, d.save)
	d.id, d.machine = machine.ID, mojito.New(now, machine)
	return d
}

// Run keeps the machine's time until ctx ends.
func (d *DHT) Run(ctx context.Context) {
	if d == nil {
		return
	}
	timer := time.NewTimer(0)
	defer timer.Stop()
	for nextPoll := time.Now(); ; {
		select {
		case <-ctx.Done():
			return
		case <-timer.C:
		case <-d.woken:
		}
		if now := time.Now(); !now.Before(nextPoll) {
			nextPoll = now.Add(pollEvery)
			d.poll(now)
		}
		d.use(func(now time.Time, m *mojito.Machine) {
			m.Tick(now)
			if d.alarm = m.Due(); d.alarm.After(nextPoll) {
				d.alarm = nextPoll
			}
			timer.Reset(d.alarm.Sub(now))
		})
	}
}

// use lends out the machine, and wakes Run if that has given it work.
func (d *DHT) use(do func(now time.Time, m *mojito.Machine)) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if do(time.Now(), d.machine); d.machine.Due().Before(d.alarm) {
		task.Signal(d.woken)
	}
}

// poll catches up with the rest of the node.
func (d *DHT) poll(now time.Time) {
	self := d.config.Servent.Self()
	if self.Addr.Addr().IsUnspecified() && d.offer.place.addr.IsValid() {
		self.Addr = d.offer.place.addr // only a neighbour shows our address, and we may have none for a while
	}
	if d.active.Swap(self.TakesDatagrams) != self.TakesDatagrams {
		d.config.Log.Debug().Bool("active", self.TakesDatagrams).Msg("our part in the DHT has changed")
	}
	var contacts int
	d.use(func(_ time.Time, m *mojito.Machine) {
		if self.TakesDatagrams != d.self.TakesDatagrams {
			d.meeting.asked = nil // our neighbours may have found out about themselves by now too
		}
		d.self, contacts = self, m.Stats().Contacts
		m.SetSelf(self.Addr, self.TakesDatagrams)
	})
	d.updateOffer(now, self)
	if had := d.contacts.Swap(int64(contacts)); contacts == 0 {
		d.askNeighbours()
	} else if had == 0 {
		d.config.Log.Info().Msg("joined the DHT")
		d.config.Servent.Joined()
	}
}

// Handle takes a datagram of type [wire.TypeDHT].
func (d *DHT) Handle(datagram udp.Datagram) (outcome udp.Outcome) {
	if d == nil {
		return udp.Unknown
	}
	d.bytesIn.Add(uint64(datagram.Size))
	d.use(func(now time.Time, m *mojito.Machine) {
		if m.Receive(now, datagram.From, datagram.Message, func(reply []byte) bool {
			return d.count(reply, d.config.Port.Reply(datagram, slices.Clone(reply)))
		}) != nil {
			outcome = udp.Malformed
		}
	})
	return outcome
}

func (d *DHT) send(to netip.AddrPort, datagram []byte) bool {
	return d.count(datagram, d.config.Port.Send(to, slices.Clone(datagram)))
}

func (d *DHT) count(datagram []byte, sent bool) bool {
	if sent {
		d.bytesOut.Add(uint64(len(datagram)))
	}
	return sent
}

// Active reports whether we answer others, and store for them.
func (d *DHT) Active() bool { return d != nil && d.active.Load() }

// Stats is the machine's figures, and the bytes of its datagrams.
type Stats struct {
	mojito.Stats
	BytesIn, BytesOut uint64
}

// Stats returns the current figures.
func (d *DHT) Stats() (s Stats) {
	if d != nil {
		d.use(func(_ time.Time, m *mojito.Machine) { s = Stats{m.Stats(), d.bytesIn.Load(), d.bytesOut.Load()} })
	}
	return s
}
