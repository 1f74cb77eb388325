package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/datadir"
)

// Each part saves its own changes as they are made, and remembers if that failed. keepSaving has
// those try again, and is alone in telling the log, so that a full disk costs it two lines.

const (
	saveHostsEvery = time.Minute
	saveAgainAfter = 5 * time.Second
	saveAgainRest  = 10 // a try that takes long is followed by so many times its length

	unreadableRemedy = "let this user read the data folder, or pick another with --data-dir, and restart"
)

func (n *Node) keepSaving(ctx context.Context) {
	if n.storage.dir == nil {
		return
	}
	var (
		hostsSaved time.Time // the first save shows at once whether the folder can be written
		failing    bool
		log        = n.log.Sample(&zerolog.BurstSampler{Burst: logRation, Period: time.Hour})
	)
	for wait := time.Duration(0); sleep(ctx.Done(), wait); {
		began := time.Now()
		hostsDue := began.Sub(hostsSaved) >= saveHostsEvery
		if n.save(hostsDue); hostsDue {
			hostsSaved = began
		}
		err := n.savingTrouble()
		if err != nil && !failing {
			log.Warn().Err(err).Str("remedy", datadir.Remedy(err)).Msg("cannot save; relaying goes on, and saving is tried again")
		} else if err == nil && failing {
			log.Info().Msg("saving works again")
		}
		failing, wait = err != nil, max(saveAgainAfter, saveAgainRest*time.Since(began))
	}
}

// save writes whatever could not be written before.
func (n *Node) save(hostsToo bool) {
	if n.storage.dir == nil {
		return
	}
	n.access.Flush()
	n.downloads.Flush()
	if n.storage.servent.Trouble() != nil {
		n.saveServent()
	}
	if hostsToo || n.storage.hosts.Trouble() != nil {
		_ = n.storage.hosts.Save(n.hosts.Save()) // savingTrouble tells
	}
	n.library.Flush()
}

// saveAtLast follows the end of every task.
func (n *Node) saveAtLast() {
	n.save(true)
	if err := cmp.Or(n.access.Trouble(), n.storage.servent.Trouble(), n.storage.hosts.Trouble()); err != nil {
		n.log.Warn().Err(err).Msg("stopping with changes that could not be saved")
	}
}

// savingTrouble returns why something is not on disk that should be, or nil.
func (n *Node) savingTrouble() error {
	s := &n.storage
	return cmp.Or(s.unreadable, n.access.Trouble(), n.downloads.Trouble(), s.servent.Trouble(), s.hosts.Trouble(), n.library.Trouble())
}

func (n *Node) notSaving(trouble error, peers int) Health {
	h := Health{
		Summary: fmt.Sprintf("Cannot save to disk; linked to %s.", plural(peers, "neighbour")), Problem: ProblemNotSaving,
		Cause:  fmt.Sprintf("The last try failed: %v.", trouble),
		Remedy: fmt.Sprintf("To mend it, %s; the node then saves and downloads again by itself.", datadir.Remedy(trouble)),
	}
	if n.storage.unreadable != nil {
		h.Remedy = fmt.Sprintf("To mend it, %s.", unreadableRemedy)
	}
	return h
}

// notSaved adds the remedy to the error of a change that could not be saved.
func notSaved(err error, then string) error {
	remedy := datadir.Remedy(err)
	if !errors.Is(err, datadir.ErrUnread) {
		remedy += ", and " + then
	}
	return classified{fmt.Errorf("%w; %s", err, remedy), ErrNotSaved}
}
