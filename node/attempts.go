package node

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

// attempt is a host or a GWebCache that gave no link, and why.
type attempt struct {
	target string
	err    error
}

// attempts keeps the latest failure of each of the last few targets.
type attempts struct {
	mu     sync.Mutex
	latest []attempt
}

func (a *attempts) add(target string, err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.latest = slices.DeleteFunc(a.latest, func(old attempt) bool { return old.target == target })
	a.latest = append(a.latest[max(len(a.latest)-attemptsKept+1, 0):], attempt{target, err})
}

func (a *attempts) all() []attempt {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Clone(a.latest)
}

// complain runs in the dialler's loop.
func (d *dialler) complain(now time.Time) {
	if d.node.links.peers.Load() > 0 || d.complainGap == 0 {
		d.complainAt, d.complainGap = now.Add(firstComplaint), time.Minute
	}
	if now.Before(d.complainAt) {
		return
	}
	var tried []string
	for _, a := range d.failures.all() {
		tried = append(tried, a.target+": "+a.err.Error())
	}
	if len(tried) > 0 {
		d.node.log.Warn().Strs("tried", tried).Msg("nothing connects; name a host that is up with --connect")
		d.complainAt, d.complainGap = now.Add(d.complainGap), min(2*d.complainGap, maxComplaint)
	}
}
