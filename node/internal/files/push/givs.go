package push

import (
	"net"
	"slices"

	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Givs holds the downloads that wait for a servent to dial us. The zero value is ready, and safe for concurrent use.
type Givs struct {
	mu      task.Mutex
	waiting map[wire.GUID][]chan net.Conn // each has room for one, and is never closed
}

// Expect returns where the servent's next connection will arrive. forget closes it if it was not taken.
func (g *Givs) Expect(servent wire.GUID) (arrival <-chan net.Conn, forget func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.waiting == nil {
		g.waiting = map[wire.GUID][]chan net.Conn{}
	}
	place := make(chan net.Conn, 1)
	g.waiting[servent] = append(g.waiting[servent], place)
	return place, func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		if g.remove(servent, place); len(place) > 0 {
			(<-place).Close()
		}
	}
}

// Deliver hands conn to whoever has waited longest for the servent, and reports whether anyone did.
func (g *Givs) Deliver(servent wire.GUID, conn net.Conn) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if len(g.waiting[servent]) == 0 {
		return false
	}
	place := g.waiting[servent][0]
	g.remove(servent, place)
	place <- conn
	return true
}

func (g *Givs) remove(servent wire.GUID, place chan net.Conn) {
	g.waiting[servent] = slices.DeleteFunc(g.waiting[servent], func(c chan net.Conn) bool { return c == place })
	if len(g.waiting[servent]) == 0 {
		delete(g.waiting, servent)
	}
}
