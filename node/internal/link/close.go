package link

import (
	"fmt"
	"io"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/wire"
)

// How long a closing link may take to say why.
const byeTime = time.Second

// Close ends the link. The first cause stands.
func (l *Link) Close(cause error) {
	if l.noteCause(cause) {
		if close(l.done); !l.leaving {
			l.socket.Close()
		}
	}
}

func (l *Link) noteCause(cause error) (first bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.cause != nil {
		return false
	}
	if l.cause, l.leaving = cause, l.queue != nil && l.beginBye(ReasonOf(cause)); l.leaving {
		l.socket.SetDeadline(time.Now()) // stops the reader and the writer, and leaves the socket for Finish
	}
	return true
}

// Done is closed when the link is.
func (l *Link) Done() <-chan struct{} { return l.done }

// IsOpen reports whether no one has closed the link.
func (l *Link) IsOpen() bool {
	select {
	case <-l.done:
		return false
	default:
		return true
	}
}

// Wait returns why the link closed.
func (l *Link) Wait() error {
	<-l.done
	return l.cause
}

// Finish follows Read. It waits for the writer, tells the neighbour why, and gives the queue back.
func (l *Link) Finish() {
	l.locked(func() {
		for l.writing {
			l.idle.Wait()
		}
		if l.pace.retry != nil {
			l.pace.retry.Stop()
		}
	})
	if l.leaving {
		l.sayBye()
		l.socket.Close()
	}
	l.locked(l.queue.Close)
}

func (l *Link) locked(do func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	do()
}

// Farewell returns the cause for closing a link on which this Bye came.
func Farewell(m wire.Message) error {
	b, err := wire.ParseBye(m.Payload())
	if err != nil {
		return Bye
	}
	return fmt.Errorf("%w: %d %.200s", Bye, b.Code, b.Reason)
}

// beginBye reports whether a link that closes for this reason is told so; if it is, sayBye must follow.
func (l *Link) beginBye(reason *Reason) bool {
	g := l.group
	if !l.TakesBye || reason.byeCode == 0 {
		return false
	}
	if g.byes.Add(1) > int64(g.settings.Load().MaxLeaving) && reason != Shutdown {
		g.byes.Add(-1)
		return false
	}
	return true
}

// sayBye finishes the write under way and sends a Bye. The link's reader and writer have ended.
func (l *Link) sayBye() {
	defer l.group.byes.Add(-1)
	now, reason := time.Now(), ReasonOf(l.cause)
	deadline := now.Add(byeTime)
	l.socket.SetDeadline(deadline)
	l.SendControl(now, wire.TypeBye, wire.Bye{Code: reason.byeCode, Reason: wire.Text(reason.text)}.Append(nil))
	for out := &l.out; len(out.buffers) > 0 || l.ControlBacklog() > 0; {
		if len(out.buffers) == 0 {
			l.locked(func() { l.take(now, 1, true) }) // one message, so that nothing follows the Bye
		}
		n, err := l.writeSome(true)
		if l.locked(func() { l.account(now, n) }); err != nil || !time.Now().Before(deadline) {
			return
		}
	}
	// Closing with data unread would send a reset, which can overtake the Bye.
	if half, ok := l.socket.Conn.(interface{ CloseWrite() error }); ok && half.CloseWrite() == nil {
		_, _ = io.CopyN(io.Discard, l.socket, flowctl.ControlLimit<<4)
	}
}
