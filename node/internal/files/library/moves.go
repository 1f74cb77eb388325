package library

import (
	"fmt"
	"maps"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/fsnotify/fsnotify"
)

const (
	maxNoted = 1 << 16                // paths between two scans
	moveWait = 100 * time.Millisecond // for the report of a write that came just after a move
)

// move is the renaming of a file that nothing wrote to. A rename sets the change time, as does an
// edit that puts the modification time back, so only the system's reports can tell the two apart.
type move struct {
	from  string
	stamp stamp // afterwards
	seen  time.Time
}

func (m move) explains(old, e *entry) bool {
	return m.from == old.path() && m.stamp == e.stamp && old.stamp.size == e.stamp.size && old.stamp.modified == e.stamp.modified
}

// moveLog follows the reports from one scan to the next.
type moveLog struct {
	mu             sync.Mutex
	leaving        string // the path of the latest report of a rename
	moves          map[string]move
	written, older map[string]bool // since the latest scan began, and before that until it has ended
	lost           bool            // reports were, so nothing is proved until the watcher is replaced
}

func (l *moveLog) note(event fsnotify.Event) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.lost = l.lost || len(l.moves)+len(l.written)+len(l.older) >= maxNoted; l.lost {
		return
	}
	if l.moves == nil {
		l.moves, l.written = map[string]move{}, map[string]bool{}
	}
	if event.Op == fsnotify.Rename {
		l.leaving = event.Name
		return
	}
	delete(l.moves, event.Name)
	// fsnotify pairs the two halves of a rename, and tells of that only in an event's text.
	if strings.HasSuffix(event.String(), fmt.Sprintf(" ← %q", l.leaving)) && !l.written[l.leaving] && !l.older[l.leaving] {
		if info, err := os.Lstat(event.Name); err == nil && soleName(info) {
			m := move{l.leaving, stampOf(info), time.Now()}
			if earlier, again := l.moves[l.leaving]; again {
				m.from = earlier.from
			}
			l.moves[event.Name] = m
			return
		}
	}
	l.written[event.Name] = true
}

func (l *moveLog) lose() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lost = true
}

// take returns the moves since the last call, by new path.
func (l *moveLog) take() map[string]move {
	l.mu.Lock()
	defer l.mu.Unlock()
	began := time.Now()
	if len(l.moves) > 0 {
		l.mu.Unlock()
		time.Sleep(moveWait)
		l.mu.Lock()
	}
	taken := map[string]move{}
	for path, m := range l.moves {
		if !l.lost && m.seen.Before(began) {
			taken[path] = m
		}
	}
	if l.older == nil {
		l.older = map[string]bool{}
	}
	maps.Copy(l.older, l.written)
	l.moves, l.written = map[string]move{}, map[string]bool{}
	return taken
}

// listed forgets the writes that a scan has seen the outcome of.
func (l *moveLog) listed() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.older = nil
}
