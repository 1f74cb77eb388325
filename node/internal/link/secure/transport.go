package secure

import (
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link/socket"
)

// The other end can have crypto/tls write, by asking for new keys. That waits for our next write, up to this much.
const maxOwed = 4 << 10

var errOwed = errors.New("asks for new keys again and again")

// errNothing is a timeout, the one kind of error after which crypto/tls can read on.
var errNothing net.Error = nothingArrived{}

type nothingArrived struct{}

func (nothingArrived) Error() string   { return "nothing has arrived" }
func (nothingArrived) Timeout() bool   { return true }
func (nothingArrived) Temporary() bool { return true }

// records is encrypted bytes. They are borrowed for one write, so an idle connection holds none.
type records struct{ data []byte }

var spareRecords = sync.Pool{New: func() any { return new(records) }}

// transport is the connection that crypto/tls sees. What it writes goes into memory.
type transport struct {
	socket.Socket

	// The reader's.
	early    []byte                    // what was read before TLS began
	exchange func([]byte) (int, error) // reads during the handshake
	mayWait  bool
	drained  bool // the last read took all that the socket had
	arrived  int

	mu       sync.Mutex
	written  *records // nil if there are none
	sealing  bool     // the writer is at work
	overdone atomic.Bool
}

func (t *transport) Read(buf []byte) (n int, err error) {
	switch {
	case len(t.early) > 0:
		n = copy(buf, t.early)
		if t.early = t.early[n:]; len(t.early) == 0 {
			t.early = nil
		}
		return n, nil
	case t.exchange != nil:
		return t.exchange(buf)
	case t.overdone.Load():
		return 0, errOwed
	case t.mayWait:
		n, err = t.Socket.Read(buf)
	case !t.drained:
		n = t.TryRead(buf)
	}
	if t.drained, t.arrived = n < len(buf), t.arrived+n; n == 0 && !t.mayWait {
		return 0, errNothing
	}
	return n, err
}

func (t *transport) Write(data []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.written == nil {
		t.written = spareRecords.Get().(*records)
	}
	if !t.sealing && len(t.written.data) > maxOwed {
		t.overdone.Store(true)
		return 0, errOwed
	}
	t.written.data = append(t.written.data, data...)
	return len(data), nil
}

func (t *transport) beginSealing() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.sealing = true
}

// take returns what has been written, or nil.
func (t *transport) take() (r *records) {
	t.mu.Lock()
	defer t.mu.Unlock()
	r, t.written, t.sealing = t.written, nil, false
	return r
}

// SetWriteDeadline keeps crypto/tls, which sets one as it closes, from changing the socket's.
func (*transport) SetWriteDeadline(time.Time) error { return nil }
