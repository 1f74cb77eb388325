package library

import (
	"sync/atomic"

	"github.com/filbert-p2p/filbert/node/internal/task"
)

// changes is the scanner's list of things to do.
type changes struct {
	wake chan struct{} // holds one signal; never closed

	requested, answered atomic.Uint64 // walks that someone asked for

	mu      task.Mutex
	all     bool
	folders map[string]bool // only ones that a scan has found, which bounds it
}

// request asks for a walk of all shares without delay.
func (c *changes) request() {
	c.requested.Add(1)
	task.Signal(c.wake)
}

func (c *changes) scanning() bool { return c.answered.Load() != c.requested.Load() }

// touch notes that a folder is to be listed again.
func (c *changes) touch(folder string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.folders == nil {
		c.folders = map[string]bool{}
	}
	c.folders[folder] = true
	task.Signal(c.wake)
}

func (c *changes) touchAll() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.all = true
	task.Signal(c.wake)
}

func (c *changes) take() (all bool, folders map[string]bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	all, folders = c.all, c.folders
	c.all, c.folders = false, nil
	return all, folders
}
