package node

import (
	"fmt"
	"io"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/wire"
)

// How long a closing link may take to say why.
const byeTime = time.Second

// bye takes the neighbour's reason for the log.
func bye(m wire.Message) error {
	b, err := wire.ParseBye(m.Payload())
	if err != nil {
		return closedBye
	}
	return fmt.Errorf("%w: %d %.200s", closedBye, b.Code, b.Reason)
}

// beginBye reports whether a link that closes for this cause is told so; if it is, sayBye must follow.
// Such a link has given up its slot, so their number needs a bound of its own.
func (l *link) beginBye(cause error) bool {
	n, reason := l.node, reasonOf(cause)
	if !l.takesBye || closeReasonTexts[reason].byeCode == 0 {
		return false
	}
	if n.byes.Add(1) > int64(n.config().MaxPeers) && reason != closedShutdown {
		n.byes.Add(-1)
		return false
	}
	return true
}

// sayBye finishes the write under way and sends a Bye. The link's reader and writer have ended.
func (l *link) sayBye() {
	defer l.node.byes.Add(-1)
	now, reason := time.Now(), reasonOf(l.cause)
	deadline := now.Add(byeTime)
	l.socket.SetDeadline(deadline)
	l.sendControl(now, wire.TypeBye, wire.Bye{Code: closeReasonTexts[reason].byeCode, Reason: wire.Text(reason.Error())}.Append(nil))
	for out := &l.out; len(out.buffers) > 0 || l.controlBacklog() > 0; {
		if len(out.buffers) == 0 {
			l.mu.Lock()
			l.take(now, 1) // one message, so that nothing follows the Bye
			l.mu.Unlock()
		}
		n, err := l.writeSome(true)
		l.mu.Lock()
		l.account(now, n)
		l.mu.Unlock()
		if err != nil || !time.Now().Before(deadline) {
			return
		}
	}
	// Closing with data unread would send a reset, which can overtake the Bye.
	if half, ok := l.socket.Conn.(interface{ CloseWrite() error }); ok && half.CloseWrite() == nil {
		_, _ = io.CopyN(io.Discard, l.socket, flowctl.ControlLimit<<4)
	}
}
