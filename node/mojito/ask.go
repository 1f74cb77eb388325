package mojito

import (
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/mojito/internal/message"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	slowAfter   = time.Second
	failedAfter = 5 * time.Second

	// gtk-gnutella drops a second ping from one address within 30 s, and a second question about a
	// key that is far from it within 10 s.
	pingGap = 32 * time.Second
	farGap  = 12 * time.Second
	// No stranger that has asked us is pinged once so many pings have gone within one gap. Hosts that
	// we are told of have more room, which forged questions cannot take.
	maxGreetings = 32
	maxMeetings  = 64

	// paddedQuestion earns a full answer, and the ping that may follow it.
	paddedQuestion = (fullAnswer + message.HeaderSize + amplification - 1) / amplification
)

// call is a question that has not been answered.
type call struct {
	guid   wire.GUID
	to     message.Contact // with no id if only the address is known
	op     message.Op
	step   uint8
	slow   bool
	sent   time.Duration
	waiter waiter // nil for a ping
}

// waiter is what a question was asked for. It is told only one of answered and failed.
type waiter interface {
	answered(c call, in message.Message)
	slowed(c call)
	failed(c call)
}

// recent is who has lately been asked.
type recent []asked

type asked struct {
	to    message.Addr
	until time.Duration
}

// has first forgets those whose time is up.
func (r *recent) has(now time.Duration, to message.Addr) bool {
	*r = slices.DeleteFunc(*r, func(a asked) bool { return a.until <= now })
	return slices.ContainsFunc(*r, func(a asked) bool { return a.to == to })
}

type asker struct {
	calls            []call // oldest first
	pinged, askedFar recent
	lastAnswer       time.Duration
	answered         bool // ever
}

func (a *asker) due() time.Duration {
	due := never
	for i := range a.calls {
		if c := &a.calls[i]; c.waiter != nil && !c.slow {
			return min(due, c.sent+slowAfter)
		} else if i == 0 {
			due = c.sent + failedAfter
		}
	}
	return due
}

// ask reports whether the question went.
func (m *Machine) ask(c call, out *message.Message, send func([]byte) bool) bool {
	id := m.randomID()
	out.GUID = wire.GUID(id[:])
	datagram, sent := m.encode(out), false
	// A Filbert answers a stranger within three times its bytes, so we pay for a full answer, as QUIC
	// does. Other servents need no padding, and note it in their logs.
	if finds := out.Op == message.FindNode || out.Op == message.FindValue; finds && c.to.Vendor == vendor() && len(datagram) < paddedQuestion {
		out.Padding = paddedQuestion - len(datagram)
		if sent, out.Padding = send(m.encode(out)), 0; !sent {
			datagram = m.encode(out)
		}
	}
	if !sent && !send(datagram) {
		return false
	}
	c.guid, c.op, c.sent = out.GUID, out.Op, m.now
	m.asker.calls = append(m.asker.calls, c)
	return true
}

// sender returns the way to send a question of our own accord.
func (m *Machine) sender(to message.Addr) func([]byte) bool {
	return func(datagram []byte) bool { return m.config.Send(to.AddrPort(), datagram) }
}

// greet pings a host so that its answer may put it in the table. The ping names no id, since
// silence would say nothing of whoever owns it.
func (m *Machine) greet(addr message.Addr, most int, send func([]byte) bool) {
	if !m.asker.pinged.has(m.now, addr) && len(m.asker.pinged) < most {
		m.ping(message.Contact{Addr: addr}, send)
	}
}

// ping takes a ping that may not go, as to a host that has been banned, for one that has failed.
func (m *Machine) ping(c message.Contact, send func([]byte) bool) {
	switch a := &m.asker; {
	case a.pinged.has(m.now, c.Addr):
	case m.ask(call{to: c}, &message.Message{Op: message.Ping}, send):
		a.pinged = append(a.pinged, asked{c.Addr, m.now + pingGap})
	default:
		m.fail(call{to: c})
	}
}

// mayAskAbout reports whether a node would answer about a key now, and takes it that it is then asked.
func (m *Machine) mayAskAbout(c *message.Contact, key *message.ID) bool {
	if depth := m.upkeep.depth; c.Vendor != (message.Code{'G', 'T', 'K', 'G'}) || depth == 0 || c.ID.Shared(key) >= max(depth-1, 1) {
		return true
	}
	a := &m.asker
	if a.askedFar.has(m.now, c.Addr) {
		return false
	}
	a.askedFar = append(a.askedFar, asked{c.Addr, m.now + farGap})
	return true
}

func (m *Machine) takeAnswer(in message.Message) {
	a := &m.asker
	i := slices.IndexFunc(a.calls, func(c call) bool { return c.guid == in.GUID })
	if i < 0 || a.calls[i].to.Addr != in.Sender.Addr || !in.Op.Answers(a.calls[i].op) {
		return
	}
	c := a.calls[i]
	a.calls, a.lastAnswer, a.answered = slices.Delete(a.calls, i, i+1), m.now, true
	if m.config.Confirm != nil {
		m.config.Confirm(c.to.Addr.AddrPort())
	}
	if !in.Passive {
		m.table.Answered(m.now, in.Sender)
	}
	if in.Passive || in.Sender.ID != c.to.ID {
		m.fail(c)
	} else if c.waiter != nil {
		c.waiter.answered(c, in)
	}
}

func (m *Machine) fail(c call) {
	online := m.asker.answered && m.now-m.asker.lastAnswer < checkEvery
	if m.table.Failed(m.now, c.to, online); c.waiter != nil {
		c.waiter.failed(c)
	}
}

// expireCalls tells waiters, which may add calls meanwhile.
func (m *Machine) expireCalls() {
	a := &m.asker
	for len(a.calls) > 0 && m.now-a.calls[0].sent >= failedAfter {
		c := a.calls[0]
		a.calls = slices.Delete(a.calls, 0, 1)
		m.fail(c)
	}
	for i := 0; i < len(a.calls) && m.now-a.calls[i].sent >= slowAfter; i++ {
		if c := a.calls[i]; c.waiter != nil && !c.slow {
			a.calls[i].slow = true
			c.waiter.slowed(c)
		}
	}
	if len(a.calls) == 0 && cap(a.calls) > 2*checksAtOnce {
		a.calls = nil // a lookup's room is seldom needed
	}
}
