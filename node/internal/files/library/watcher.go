package library

import (
	"errors"
	"path/filepath"
	"sync"

	"github.com/fsnotify/fsnotify"
)

var errWatchBudget = errors.New("too many files and folders to watch on this system")

// watcher turns the system's reports into changes. Its methods are the scanner's to call.
type watcher struct {
	changes *changes
	off     bool
	system  *fsnotify.Watcher // nil until the first folder
	reader  sync.WaitGroup
	spent   int
	moves   moveLog
	failure error // the first reason why a folder is not watched

	mu      sync.Mutex
	folders map[string]bool
}

// add must come before the folder is listed, so that no change falls between the two.
func (w *watcher) add(folder string) {
	if w.off || w.watches(folder) || errors.Is(w.failure, errWatchBudget) {
		return
	}
	if err := w.tryAdd(folder); err != nil && w.failure == nil {
		w.failure = err
	}
}

func (w *watcher) tryAdd(folder string) (err error) {
	cost := watchCost(folder)
	if cost > watchBudget-w.spent {
		return errWatchBudget
	}
	if w.system == nil {
		if w.system, err = fsnotify.NewWatcher(); err != nil {
			return err
		}
		w.folders = map[string]bool{}
		w.reader.Go(w.read)
	}
	if err := w.system.Add(folder); err != nil {
		return err
	}
	w.spent += cost
	w.mu.Lock()
	defer w.mu.Unlock()
	w.folders[folder] = true
	return nil
}

func (w *watcher) watches(folder string) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.folders[folder]
}

func (w *watcher) read() {
	for {
		select {
		case event, open := <-w.system.Events:
			if !open {
				return
			}
			w.note(event)
		case _, open := <-w.system.Errors:
			if !open {
				return
			}
			w.moves.lose()
			w.changes.touchAll() // events were lost
		}
	}
}

func (w *watcher) note(event fsnotify.Event) {
	path := filepath.Clean(event.Name)
	defer w.moves.note(event) // after the touch, so that a write is never forgotten before its folder is listed
	isFolder := w.watches(path)
	switch {
	case isFolder && event.Has(fsnotify.Remove|fsnotify.Rename|fsnotify.Create):
		w.changes.touchAll() // the watches below it would go on reporting their old paths
	case isFolder:
		w.changes.touch(path)
	case !passedOver(filepath.Base(path)):
		w.changes.touch(filepath.Dir(path))
	}
}

func (w *watcher) close() {
	if w != nil && w.system != nil {
		w.system.Close()
		w.reader.Wait()
	}
}
