package link

import (
	"math"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/wire"
)

// A link's bytes a second are a moving mean with this time constant.
const rateMemory = 10 * time.Second

// tally counts one direction's messages.
type tally struct {
	messages, bytes [wire.Kinds]uint64
	dropped         uint64
	socket          uint64 // bytes, after compression and encryption
}

func (t *tally) add(kind wire.Kind, count, bytes int) {
	t.messages[kind] += uint64(count)
	t.bytes[kind] += uint64(bytes)
}

// flow is one direction of one link.
type flow struct {
	tally
	sampled [wire.Kinds]uint64 // bytes at the last sample
	rates   [wire.Kinds]float32
}

func (f *flow) merge(t *tally) {
	for kind := range wire.Kinds {
		f.add(kind, int(t.messages[kind]), int(t.bytes[kind]))
	}
	f.dropped += t.dropped
	f.socket += t.socket
}

// meter measures one link.
type meter struct {
	in, out flow
	sampled time.Duration // the link's age at the last sample
	shed    uint64        // messages, as of then
	shedAt  time.Duration // the last sample that found more
}

// sample weighs the new span against all that came before, so a young link's rate is not too low.
func (m *meter) sample(age time.Duration) {
	span := age - m.sampled
	if span < time.Second/2 {
		return
	}
	weight := math.Expm1(-span.Seconds()/rateMemory.Seconds()) / math.Expm1(-age.Seconds()/rateMemory.Seconds())
	for _, f := range [...]*flow{&m.in, &m.out} {
		for kind, bytes := range f.bytes {
			rate := float64(bytes-f.sampled[kind]) / span.Seconds()
			f.rates[kind] += float32(weight * (rate - float64(f.rates[kind])))
		}
		f.sampled = f.bytes
	}
	if m.sampled = age; m.out.dropped > m.shed {
		m.shed, m.shedAt = m.out.dropped, age
	}
}

func (m *meter) shedding() bool { return m.shed > 0 && m.sampled-m.shedAt < rateMemory }

// observer is a link as its queue sees it. It is called with the link locked.
type observer Link

func (o *observer) Sent(class flowctl.Class, kind wire.Kind, count, bytes int, waited time.Duration) {
	o.meter.out.add(kind, count, bytes)
	c := &o.group.Counters
	c.Out.Messages[kind].Add(uint64(count))
	c.Out.Bytes[kind].Add(uint64(bytes))
	c.QueueWait[class].Observe(waited, count)
}

func (o *observer) Lost(kind wire.Kind, count int, why flowctl.Loss) {
	reason := [...]Drop{flowctl.Full: dropQueueFull, flowctl.Stale: dropStale, flowctl.Closed: dropClosed}[why]
	o.meter.out.dropped += uint64(count)
	o.group.Counters.Drop(kind, reason, count)
}
