package link

import (
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/vmsg"
)

// SetSpoken records the neighbour's list of vendor messages.
func (l *Link) SetSpoken(kinds vmsg.Set) { l.spoken.Store(uint32(kinds)) }

// Speaks reports whether the neighbour has listed a vendor message.
func (l *Link) Speaks(kind vmsg.Kind) bool { return vmsg.Set(l.spoken.Load()).Has(kind) }

// SendVendor sends a vendor message at once, unless the neighbour has announced that it takes none.
func (l *Link) SendVendor(now time.Time, m vmsg.Message) {
	if l.TakesVendor {
		l.Send(now, flowctl.Control, m.Bytes(), 1)
		l.Flush(now)
	}
}

// ControlWaits reports whether vendor messages, or others of their lane, are waiting in the queue.
func (l *Link) ControlWaits() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.queue.ClassBytes(flowctl.Control) > 0
}
