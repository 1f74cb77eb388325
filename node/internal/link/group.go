package link

import (
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/ratelimit"
)

// Group is the links of one node, as far as they are limited and counted together.
type Group struct {
	Counters Counters

	settings    atomic.Pointer[Settings]
	queue       flowctl.Config
	limits      *ratelimit.Node
	panics      *task.Panics
	buffers     bufferPools
	sharedQueue atomic.Int64
	byes        atomic.Int64 // being said
}

// Settings may change while links are up.
type Settings struct {
	QueueBytes int
	// MaxLeaving bounds the links that have given up their slots, and are still being told why.
	MaxLeaving int
}

// NewGroup takes what all its queues have in common, with their pool.
func NewGroup(settings Settings, queue flowctl.Config, limits *ratelimit.Node, panics *task.Panics) *Group {
	g := &Group{Counters: Counters{dropped: make([]byKind, len(drops))}, queue: queue, limits: limits, panics: panics}
	g.Set(settings)
	return g
}

// Set takes effect within a second.
func (g *Group) Set(settings Settings) { g.settings.Store(&settings) }

// QueuedBytes returns what waits in all queues.
func (g *Group) QueuedBytes() int { return g.queue.Pool.Bytes() }

// QueueLimit returns the bytes that one queue takes.
func (g *Group) QueueLimit() int { return g.settings.Load().QueueBytes }

// ReadLimit is the most that a handler is given at once. Relaying that much cannot fill a queue.
func (g *Group) ReadLimit() int { return min(128<<10, g.QueueLimit()/4) }

// NotePaths takes what Check has found of the links' paths.
func (g *Group) NotePaths(paths []flowctl.Path) {
	g.sharedQueue.Store(int64(flowctl.SharedQueue(paths)))
}

// SharedQueue returns the queue on our own line, or 0 if that is not full.
func (g *Group) SharedQueue() time.Duration { return time.Duration(g.sharedQueue.Load()) }
