package dht

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/figures"
	"github.com/filbert-p2p/filbert/node/mojito"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// Time moves in beats. What happens in each is kept on a wheel.
	beat     = 10 * time.Millisecond
	maxDelay = time.Second
	// A node answers every sender as it would a stranger when its spare budget has run out.
	amplification = 3
	// recordSize is that of the value that a node publishes for a small file.
	recordSize = 57
	firstOctet = 11
)

type packet struct {
	from, to member
	end      int // in its flight's bytes
}

// flight is the datagrams that arrive in one beat.
type flight struct {
	packets []packet
	bytes   []byte
}

type simulatedNode struct {
	machine *mojito.Machine // nil while it is not there
	delay   time.Duration   // its part of a datagram's
	wake    int             // the beat of its next tick; 0 for none
}

type simulation struct {
	*plan
	random *rand.ChaCha8
	nodes  []simulatedNode // by member

	beat    int
	flights [2 * maxDelay / beat]flight
	alarms  [2 * time.Minute / beat][]member

	// The datagram being handled.
	handled   packet
	allowance int

	tally
	datagrams, questions int
	seconds              []float64
}

func simulate(ctx context.Context, p *plan, progress func(float64)) (Result, error) {
	var seed [32]byte
	copy(seed[:], fmt.Sprint(p.Seed))
	s := &simulation{plan: p, random: rand.NewChaCha8(seed), nodes: make([]simulatedNode, p.members)}
	for events := p.events; s.elapsed() < p.end(); s.beat++ {
		if s.beat%100 == 0 {
			if progress(float64(s.elapsed()) / float64(p.end())); ctx.Err() != nil {
				return Result{}, context.Cause(ctx)
			}
		}
		for ; len(events) > 0 && events[0].at <= s.elapsed(); events = events[1:] {
			if events[0].owner == nobody {
				s.arrive(events[0])
			} else {
				s.lookUp(events[0])
			}
		}
		if err := s.deliver(); err != nil {
			return Result{}, err
		}
		s.tick()
	}
	for _, n := range s.nodes {
		if n.machine != nil {
			s.contacts += n.machine.Stats().Contacts
		}
	}
	r := s.result(p.Options, p.nodes)
	r.Datagrams, r.Questions = float64(s.datagrams)/float64(p.nodes)/p.Duration.Seconds(), figures.Share(s.questions, len(s.seconds))
	r.MedianSeconds, r.P99Seconds = figures.Quantile(s.seconds, 0.5), figures.Quantile(s.seconds, 0.99)
	return r, nil
}

func (s *simulation) elapsed() time.Duration { return time.Duration(s.beat) * beat }
func (s *simulation) now() time.Time         { return time.Unix(0, int64(s.elapsed())) }

// The addresses are public ones, so that the limits on ranges apply. No socket sees them.
func (m member) simulatedAddr() netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{firstOctet + byte(m>>16), byte(m >> 8), byte(m), 1}), 6346)
}

func memberAt(addr netip.AddrPort) member {
	ip := addr.Addr().As4()
	return member(ip[0]-firstOctet)<<16 | member(ip[1])<<8 | member(ip[2])
}

func (s *simulation) arrive(e event) {
	if e.replaces != nobody {
		s.nodes[e.replaces].machine = nil
	}
	node := e.node
	config := mojito.Config{
		Send: func(to netip.AddrPort, datagram []byte) bool { return s.send(node, memberAt(to), datagram) },
		Record: func(wire.SHA1) (mojito.Value, bool) {
			return mojito.Value{Type: fileType(), Data: make([]byte, recordSize)}, true
		},
	}
	_, _ = s.random.Read(config.ID[:]) // never fails
	_, _ = s.random.Read(config.Seed[:])
	m := mojito.New(s.now(), config)
	s.nodes[node] = simulatedNode{machine: m, delay: time.Duration((0.25 + s.chance()/2) * float64(s.Delay))}
	m.SetSelf(node.simulatedAddr(), true)
	keys := make([]wire.SHA1, s.Files)
	for file := range keys {
		keys[file] = s.hash(node, file)
	}
	m.Offer(keys)
	for _, neighbour := range e.neighbours {
		m.Meet(s.now(), neighbour.simulatedAddr())
	}
	s.book(node)
}

func fileType() [4]byte { return [4]byte{'A', 'L', 'O', 'C'} }

// lookUp counts a lookup that never ends as failed, even if that is because its node has left.
func (s *simulation) lookUp(e event) {
	s.lookups++
	began := s.elapsed()
	s.nodes[e.node].machine.Find(s.now(), s.hash(e.owner, e.file), fileType(), func(o mojito.Outcome) {
		s.questions, s.seconds = s.questions+o.Questions, append(s.seconds, (s.elapsed()-began).Seconds())
		if slices.ContainsFunc(o.Values, func(v mojito.Value) bool { return v.Creator == e.owner.simulatedAddr() }) {
			s.found, s.steps = s.found+1, s.steps+o.Steps
		}
	})
	s.book(e.node)
}

func (s *simulation) chance() float64 { return float64(s.random.Uint64()>>11) / (1 << 53) }

func (s *simulation) send(from, to member, datagram []byte) bool {
	if s.counts(s.elapsed()) {
		s.sent, s.datagrams = s.sent+len(datagram), s.datagrams+1
	}
	if s.nodes[to].machine != nil && 100*s.chance() >= s.Loss {
		f := &s.flights[(s.beat+max(1, int((s.nodes[from].delay+s.nodes[to].delay+beat/2)/beat)))%len(s.flights)]
		f.bytes = append(f.bytes, datagram...)
		f.packets = append(f.packets, packet{from, to, len(f.bytes)})
	}
	return true
}

func (s *simulation) reply(datagram []byte) bool {
	if len(datagram) > s.allowance {
		return false
	}
	s.allowance -= len(datagram)
	return s.send(s.handled.to, s.handled.from, datagram)
}

func (s *simulation) deliver() error {
	f, now, reply, start := &s.flights[s.beat%len(s.flights)], s.now(), s.reply, 0
	for _, p := range f.packets {
		datagram, m := f.bytes[start:p.end], s.nodes[p.to].machine
		if start = p.end; m == nil {
			continue
		}
		if s.counts(s.elapsed()) {
			s.received += len(datagram)
		}
		s.handled, s.allowance = p, amplification*len(datagram)
		if err := m.Receive(now, p.from.simulatedAddr(), datagram, reply); err != nil {
			return fmt.Errorf("one node cannot read another: %w", err)
		}
		s.book(p.to)
	}
	f.packets, f.bytes = f.packets[:0], f.bytes[:0]
	return nil
}

func (s *simulation) tick() {
	alarms, now := &s.alarms[s.beat%len(s.alarms)], s.now()
	for _, node := range *alarms {
		if n := &s.nodes[node]; n.machine != nil && n.wake == s.beat {
			n.wake = 0
			n.machine.Tick(now)
			s.book(node)
		}
	}
	*alarms = (*alarms)[:0]
}

// book sets a node's alarm, unless an earlier one is set.
func (s *simulation) book(node member) {
	n := &s.nodes[node]
	wait := int((n.machine.Due().Sub(s.now()) + beat - 1) / beat)
	if wake := s.beat + min(max(wait, 1), len(s.alarms)-1); n.wake == 0 || wake < n.wake {
		n.wake, s.alarms[wake%len(s.alarms)] = wake, append(s.alarms[wake%len(s.alarms)], node)
	}
}
