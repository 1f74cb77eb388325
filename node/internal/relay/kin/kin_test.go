package kin

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/vmsg"
	"github.com/filbert-p2p/filbert/node/wire"
)

var start = time.Unix(1e9, 0)

const maxHeldBytes = 64 << 10

func newCircle() *Circle {
	c := NewCircle(func() int { return maxHeldBytes })
	c.name = 5
	return c
}

// farHub records what it is sent.
type farHub struct {
	*Seat
	got  map[vmsg.Kind][][]byte
	late int
	lost uint64
}

func (h *farHub) Flush(time.Time) {}
func (h *farHub) Lost() uint64    { return h.lost }

func (h *farHub) Send(_ time.Time, _ flowctl.Class, data []byte, _ int) {
	m, err := vmsg.Parse(data)
	if err != nil {
		panic(err)
	}
	h.got[m.Kind] = append(h.got[m.Kind], m.Payload)
}

func (h *farHub) SendLate(_ time.Time, queries []byte) {
	for range wire.Messages(queries) {
		h.late++
	}
}

func (h *farHub) last(kind vmsg.Kind) []byte { return h.got[kind][len(h.got[kind])-1] }

func payload(head []byte, names ...uint64) []byte {
	for _, name := range names {
		head = binary.LittleEndian.AppendUint64(head, name)
	}
	return head
}

func join(c *Circle, names ...uint64) *farHub {
	h := &farHub{got: map[vmsg.Kind][][]byte{}}
	h.Seat = c.Join(start, h, vmsg.Message{Kind: vmsg.Roll, Payload: payload(nil, names...)})
	return h
}

func (h *farHub) checkpoint(c *Circle, number byte, served ...uint64) {
	c.Take(start, h.Seat, vmsg.Message{Kind: vmsg.Checkpoint, Payload: payload([]byte{number, 0, 0, 0, 1}, served...)})
}

func (h *farHub) sign(c *Circle) {
	c.Take(start, h.Seat, vmsg.Message{Kind: vmsg.Receipt, Payload: h.last(vmsg.Checkpoint)})
}

// ask has the hub send a marked query, and returns it and those who get it at once.
func (h *farHub) ask(c *Circle, mark Mark) (wire.Message, Seats) {
	query, claim := h.Unmark(wire.Header{GUID: wire.NewGUID(), Type: wire.TypeQuery, TTL: 4, Hops: mark.On(1)}.Append(nil, make([]byte, 3)))
	return query, c.Pass(start, h.Seat, claim, query)
}

func TestHeldCopyIsDroppedOnlyOnTheSendersWord(t *testing.T) {
	type word struct {
		number byte
		served uint64
	}
	for name, test := range map[string]struct {
		words []word
		late  int
	}{
		"it names the hub":             {[]word{{1, 0}, {2, 2}}, 0},
		"it names another":             {[]word{{1, 0}, {2, 3}}, 1},
		"it speaks of earlier queries": {[]word{{1, 2}}, 1},
		"the period's end was shed":    {[]word{{2, 2}, {3, 2}}, 1},
		"the word was shed":            {[]word{{1, 0}, {3, 2}}, 1},
		"it says nothing":              {nil, 1},
	} {
		c := newCircle()
		sender, other := join(c, 1, 2), join(c, 2)
		if _, to := sender.ask(c, FirstHand); to != 0 {
			t.Errorf("%s: sent at once to %b", name, to)
		}
		for _, w := range test.words {
			sender.checkpoint(c, w.number, w.served)
		}
		if c.Tick(start.Add(wordWait)); other.late != test.late || c.heldBytes != 0 {
			t.Errorf("%s: %d copies, want %d; %d bytes are still held", name, other.late, test.late, c.heldBytes)
		}
	}
}

func TestOnlyAHubThatHasAllIsVouchedFor(t *testing.T) {
	for name, test := range map[string]struct {
		before, after func(c *Circle, sound, h *farHub)
		vouched       []uint64
	}{
		"it signs":          {after: func(c *Circle, _, h *farHub) { h.sign(c) }, vouched: []uint64{1, 2}},
		"it does not":       {after: func(*Circle, *farHub, *farHub) {}},
		"its queue shed":    {before: func(_ *Circle, _, h *farHub) { h.lost++ }},
		"it limits hops":    {before: func(c *Circle, _, h *farHub) { c.Choosy(start, h.Seat) }},
		"a search omits it": {before: func(c *Circle, sound, _ *farHub) { c.Serve(sound.bit) }},
	} {
		c := newCircle()
		sound, h := join(c, 1, 2), join(c, 2, 1)
		if c.Flood(); test.before != nil {
			test.before(c, sound, h)
		}
		newcomer := join(c, 3)
		c.Tick(start)
		sound.sign(c)
		if newcomer.sign(c); test.after != nil {
			test.after(c, sound, h)
		} else {
			h.sign(c)
		}
		c.Tick(start)
		if test.vouched == nil {
			test.vouched = []uint64{1}
		}
		if got := numbers(sound.last(vmsg.Checkpoint)[namesAt:], MaxSeats); !slices.Equal(got, test.vouched) {
			t.Errorf("%s: vouched for %v, want %v", name, got, test.vouched)
		}
		if c.Tick(start); len(sound.got[vmsg.Checkpoint]) != 2 {
			t.Errorf("%s: checkpoints go on with no queries", name)
		}
	}
}

func TestNoReceiptAfterAQueryWasRefused(t *testing.T) {
	c := newCircle()
	h := join(c, 1)
	h.Refuse()
	h.checkpoint(c, 1)
	h.checkpoint(c, 2)
	if got := h.got[vmsg.Receipt]; len(got) != 1 || got[0][0] != 2 {
		t.Errorf("signed %v, want only the second", got)
	}
}

func TestStandInIsTrustedOnlyIfTheHubReports(t *testing.T) {
	c := newCircle()
	sender, _, cutOff := join(c, 9, 1), join(c, 1, 2), join(c, 2)
	arrived, to := sender.ask(c, FirstHand)
	sender.ask(c, FirstHand)
	c.Take(start, cutOff.Seat, vmsg.Message{Kind: vmsg.Report, Payload: payload(nil, digest(arrived))})
	if c.Tick(start.Add(reportWait)); to != 0 || cutOff.late != 1 {
		t.Errorf("sent at once to %b, and %d late; want only the one that was not reported", to, cutOff.late)
	}
	if _, to := sender.ask(c, SecondHand); !to.Has(cutOff.Seat) {
		t.Error("left to a stand-in that may not have the query")
	}
}

func TestCircleIsBounded(t *testing.T) {
	c := newCircle()
	sender, other := join(c, 1, 2), join(c, 2)
	sentAtOnce := false
	for range maxUnreported + 1 {
		_, to := sender.ask(c, SecondHand)
		sentAtOnce = to.Has(other.Seat)
	}
	if !sentAtOnce || c.heldBytes > maxHeldBytes || len(c.reports.unsent) != maxUnreported*numberSize {
		t.Errorf("holds %d bytes and %d of digests; sent at once: %v", c.heldBytes, len(c.reports.unsent), sentAtOnce)
	}
	digests := make([]uint64, maxReported+1)
	for i := range digests {
		digests[i] = uint64(i)
	}
	if c.Take(start, other.Seat, vmsg.Message{Kind: vmsg.Report, Payload: payload(nil, digests...)}); len(c.reports.heard) != maxReported {
		t.Errorf("%d reports are kept", len(c.reports.heard))
	}
	if c.Tick(start.Add(reportLifetime + 1)); c.reports.heard != nil || c.heldBytes != 0 {
		t.Errorf("%d reports and %d bytes outlast their time", len(c.reports.heard), c.heldBytes)
	}
	for name := range uint64(MaxSeats - 2) {
		join(c, 3+name)
	}
	if join(c, 100).Seat != nil {
		t.Error("one hub too many has a seat")
	}
	if c.Leave(start, other.Seat); len(join(c, digests...).roll) != MaxSeats {
		t.Error("a long roll is not cut")
	}
}

// FuzzTake holds that no messages, in any order, leave a copy held for good.
func FuzzTake(f *testing.F) {
	f.Add([]byte("\x01\x05\x01\x00\x00\x00\x01\x00\x10"+string(payload(nil, 1, 2))), false)
	f.Fuzz(func(t *testing.T, script []byte, leaves bool) {
		c := newCircle()
		hubs := []*farHub{join(c, 1, 2), join(c, 2, 1, 3), join(c, 3)}
		for len(script) >= 2 {
			from, kind := hubs[script[0]/4%3], [...]vmsg.Kind{vmsg.Roll, vmsg.Checkpoint, vmsg.Receipt, vmsg.Report}[script[0]%4]
			end := min(2+int(script[1]), len(script))
			from.ask(c, FirstHand)
			if m, err := vmsg.Parse(vmsg.Message{Kind: kind, Version: 1, Payload: script[2:end]}.Bytes()); err == nil {
				c.Take(start, from.Seat, m)
			}
			script = script[end:]
		}
		if leaves {
			c.Leave(start, hubs[0].Seat)
		}
		if c.Tick(start.Add(wordWait)); c.heldBytes != 0 {
			t.Errorf("%d bytes are still held", c.heldBytes)
		}
	})
}
