// Package task is how the rooms run goroutines: each has an owner that waits for it, and a panic in
// one costs what it touched. It holds no state of the servent, and needs nothing.
package task

import (
	"context"
	"sync"
	"time"

	"github.com/rs/zerolog"
)

// Group is one room's goroutines.
type Group struct {
	life context.Context
	end  context.CancelFunc

	mu      sync.Mutex // orders Enter and the end
	running sync.WaitGroup
}

// NewGroup returns a group that lives until its Run ends.
func NewGroup() *Group {
	g := new(Group)
	g.life, g.end = context.WithCancel(context.Background())
	return g
}

// Life ends when the group's tasks are to return.
func (g *Group) Life() context.Context { return g.life }

// Go starts a task. Only a task of the group, or its owner before the end, may call it.
func (g *Group) Go(task func()) { g.running.Go(task) }

// Enter makes a stranger's goroutine a task until it calls Leave, unless the group has ended.
func (g *Group) Enter() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.life.Err() == nil {
		g.running.Add(1)
	}
	return g.life.Err() == nil
}

// Leave follows an Enter that reported true.
func (g *Group) Leave() { g.running.Done() }

// Run runs loops until ctx ends. Then it ends the group's life, calls stop, and waits for every task.
func (g *Group) Run(ctx context.Context, stop func(), loops ...func(life context.Context)) {
	for _, loop := range loops {
		g.Go(func() { loop(g.life) })
	}
	<-ctx.Done()
	g.mu.Lock()
	g.end()
	g.mu.Unlock()
	stop()
	g.running.Wait()
}

// Sleep reports whether the time passed before anything came on done.
func Sleep(done <-chan struct{}, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return true
	case <-done:
		return false
	}
}

// Signal leaves one wake-up call on a channel with room for one.
func Signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// LogRation is how many lines of one kind a neighbour can cause in ten seconds.
const LogRation = 20

// Rationed returns a log for one such kind, so that a flood of it does not hide the others.
func Rationed(log zerolog.Logger) zerolog.Logger {
	return log.Sample(&zerolog.BurstSampler{Burst: LogRation, Period: 10 * time.Second})
}
