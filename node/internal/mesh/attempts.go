package mesh

import (
	"slices"
	"sync"
	"time"
)

const (
	attemptsKept = 20
	// While there is no link, the log says what was tried: after this long, and then less and less often.
	firstComplaint = 3 * time.Second
	maxComplaint   = 30 * time.Minute
)

// Attempt is a host or a host cache that gave no link, and why.
type Attempt struct {
	Target string
	Err    error
}

// attempts keeps the latest failure of each of the last few targets.
type attempts struct {
	mu     sync.Mutex
	latest []Attempt
}

func (a *attempts) add(target string, err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.latest = slices.DeleteFunc(a.latest, func(old Attempt) bool { return old.Target == target })
	a.latest = append(a.latest[max(len(a.latest)-attemptsKept+1, 0):], Attempt{target, err})
}

func (a *attempts) all() []Attempt {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Clone(a.latest)
}

// NoteFailure adds to what the log and Failures say was tried.
func (m *Mesh) NoteFailure(target string, err error) { m.dialler.failures.add(target, err) }

// Failures returns the last few, oldest first.
func (m *Mesh) Failures() []Attempt { return m.dialler.failures.all() }

// complain runs in the dialler's loop.
func (d *dialler) complain(now time.Time) {
	if !d.mesh.Alone() || d.complainGap == 0 {
		d.complainAt, d.complainGap = now.Add(firstComplaint), time.Minute
	}
	if now.Before(d.complainAt) {
		return
	}
	var tried []string
	for _, a := range d.failures.all() {
		tried = append(tried, a.Target+": "+a.Err.Error())
	}
	if len(tried) > 0 {
		d.mesh.config.Log.Warn().Strs("tried", tried).Msg("nothing connects; name a host that is up with --connect")
		d.complainAt, d.complainGap = now.Add(d.complainGap), min(2*d.complainGap, maxComplaint)
	}
}
