package store

import (
	"context"
	"errors"
	"io/fs"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/store/datadir"
	"github.com/filbert-p2p/filbert/node/internal/task"
)

const (
	saveEvery      = time.Minute
	saveAgainAfter = 5 * time.Second
	saveAgainRest  = 10 // a try that takes long is followed by so many times its length
)

// Part saves its own changes as they are made, and remembers if that failed. The store has it try
// again, and is alone in telling the log, so that a full disk costs that two lines.
type Part interface {
	Flush()
	Trouble() error
}

// Watch adds parts.
func (s *Store) Watch(parts ...Part) { s.parts = append(s.parts, parts...) }

// Run saves until ctx ends.
func (s *Store) Run(ctx context.Context) {
	if s.dir == nil {
		return
	}
	var (
		saved   time.Time // the first save shows at once whether the folder can be written
		failing bool
		log     = s.log.Sample(&zerolog.BurstSampler{Burst: task.LogRation, Period: time.Hour})
	)
	for wait := time.Duration(0); task.Sleep(ctx.Done(), wait); {
		began := time.Now()
		due := began.Sub(saved) >= saveEvery
		if s.save(due); due {
			saved = began
		}
		err := s.Trouble()
		if err != nil && !failing {
			log.Warn().Err(err).Str("remedy", datadir.Remedy(err)).Msg("cannot save; relaying goes on, and saving is tried again")
		} else if err == nil && failing {
			log.Info().Msg("saving works again")
		}
		failing, wait = err != nil, max(saveAgainAfter, saveAgainRest*time.Since(began))
	}
}

// save writes whatever could not be written before.
func (s *Store) save(changingToo bool) {
	for _, part := range s.parts {
		part.Flush()
	}
	for _, f := range s.files {
		if changingToo && f.changes || f.Trouble() != nil {
			f.save()
		}
	}
}

// SaveAtLast follows the end of every task.
func (s *Store) SaveAtLast() {
	if s.dir == nil {
		return
	}
	if s.save(true); s.Trouble() != nil {
		s.log.Warn().Err(s.Trouble()).Msg("stopping with changes that could not be saved")
	}
}

// Trouble returns why something is not on disk that should be, or nil.
func (s *Store) Trouble() error {
	err := s.Unreadable
	note := func(other error) {
		// A folder is missing because it could not be made, and another error says why.
		if err == nil || other != nil && errors.Is(err, fs.ErrNotExist) {
			err = other
		}
	}
	for _, part := range s.parts {
		note(part.Trouble())
	}
	for _, f := range s.files {
		note(f.Trouble())
	}
	return err
}
