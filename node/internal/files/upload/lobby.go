package upload

import (
	"slices"

	"github.com/filbert-p2p/filbert/node/internal/task"
)

const (
	lobbySize    = 128
	lobbyPerAddr = 8
)

// lobby bounds the connections that are not being sent to, and hold no place in the queue.
// A newcomer always gets in, at the cost of the
// oldest from its own address, or else the oldest of all.
type lobby struct {
	mu      task.Mutex
	clients []*client // oldest first
}

func (l *lobby) enter(c *client) {
	if displaced := l.admit(c); displaced != nil {
		displaced.expel()
	}
}

func (l *lobby) admit(c *client) (displaced *client) {
	l.mu.Lock()
	defer l.mu.Unlock()
	alike := 0
	for _, other := range l.clients {
		if c.sharesLimitWith(other) {
			alike++
		}
	}
	oldest := 0
	if alike >= lobbyPerAddr {
		oldest = slices.IndexFunc(l.clients, c.sharesLimitWith)
	}
	if alike >= lobbyPerAddr || len(l.clients) >= lobbySize {
		displaced = l.clients[oldest]
		l.clients = slices.Delete(l.clients, oldest, oldest+1)
	}
	l.clients = append(l.clients, c)
	return displaced
}

func (l *lobby) leave(c *client) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.clients = slices.DeleteFunc(l.clients, func(other *client) bool { return other == c })
}
