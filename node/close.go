package node

import (
	"net/netip"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/wire"
)

// close ends the link. The first cause stands.
func (l *link) close(cause error) {
	l.mu.Lock()
	first := l.cause == nil
	if first {
		l.cause, l.leaving = cause, l.queue != nil && l.beginBye(cause)
		if l.leaving {
			l.socket.SetDeadline(time.Now()) // stops the reader and the writer, and leaves the socket for retire
		}
	}
	l.mu.Unlock()
	if first {
		if close(l.done); !l.leaving {
			l.socket.Close()
		}
	}
}

// retire is the last thing that a link's reader does.
func (n *Node) retire(l *link) {
	l.endSpreads()
	n.pings.leave(l)
	n.routes.close(l)
	n.greetings.remove(l)
	n.tables.set(l, nil)
	n.horizon.leave(l)
	n.links.remove(l)
	n.dialler.wake()
	l.mu.Lock()
	for l.writing {
		l.idle.Wait()
	}
	l.mu.Unlock()
	if l.leaving {
		l.sayBye()
		l.socket.Close()
	}
	l.mu.Lock()
	l.queue.Close()
	l.mu.Unlock()
	n.noteClose(l.remote, l.cause)
	if now := time.Now(); !l.visitor {
		n.departed.add(Disconnection{now, l.remote, l.kind(), l.agent, now.Sub(l.since).Seconds(), reasonOf(l.cause).name(), wire.Text(l.cause.Error())})
	}
}

func (l *link) isOpen() bool {
	select {
	case <-l.done:
		return false
	default:
		return true
	}
}

// wait returns why the link closed.
func (l *link) wait() error {
	<-l.done
	return l.cause
}

// noteClose counts and logs the end of a connection, whether or not it became a link.
func (n *Node) noteClose(remote netip.AddrPort, cause error) {
	reason, level := reasonOf(cause), zerolog.InfoLevel
	n.counters.disconnects[reason].Add(1)
	switch reason {
	case closedShutdown:
		level = zerolog.DebugLevel
	case closedRubbish, closedProtocol, closedHandshakeTooLong:
		n.offend(time.Now(), remote.Addr())
	case closedPanic:
		level = zerolog.ErrorLevel
	}
	n.log.rationed(&n.log.closes[reason], level).
		Stringer("peer", remote).Str("reason", reason.name()).Str("detail", cause.Error()).Msg("connection closed")
}
