package webcache

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/discovery/cachebook"
	"github.com/filbert-p2p/filbert/node/internal/store/datadir"
	"github.com/filbert-p2p/filbert/node/internal/store/textfile"
)

const (
	// interval follows a request that reached its cache, and doubles with each failure in a row.
	interval = time.Hour
	// offlineInterval does the same for one that cost the cache nothing: our own line may be down.
	offlineInterval = time.Minute
	maxInterval     = 24 * time.Hour
	maxFailures     = 16

	format = 1
)

var errNewerFormat = errors.New("written by a newer Filbert")

// schedule says when each cache may be asked.
type schedule struct {
	path  string
	log   zerolog.Logger
	turns map[string]turn
}

type turn struct {
	next     time.Time
	failures int
}

func (s *schedule) next(cache string, now time.Time) time.Time {
	t := s.turns[cache]
	if t.next.Before(now) {
		return now
	}
	if latest := now.Add(maxInterval); t.next.After(latest) { // the clock has been set back
		t.next = latest
		s.turns[cache] = t
	}
	return t.next
}

// asking is saved before the requests, so that a node that keeps crashing does not keep asking.
func (s *schedule) asking(caches []cachebook.Entry, now time.Time) {
	for _, cache := range caches {
		s.turns[cache.Address] = turn{now.Add(interval), s.turns[cache.Address].failures}
	}
	s.save(now)
}

func (s *schedule) asked(cache string, a answer, now time.Time) time.Time {
	wait, failures := interval, min(s.turns[cache].failures+1, maxFailures)
	if a.isSound() {
		failures = 0
	} else if !a.reached {
		wait = offlineInterval
	}
	s.turns[cache] = turn{now.Add(min(wait<<failures, maxInterval)), failures}
	return s.turns[cache].next
}

func (s *schedule) save(now time.Time) {
	maps.DeleteFunc(s.turns, func(_ string, t turn) bool { return now.Sub(t.next) > maxInterval })
	if s.path == "" {
		return
	}
	if err := datadir.WriteFile(s.path, formatTurns(s.turns)); err != nil {
		s.log.Warn().Err(err).Msg("cannot save when the web caches were asked")
	}
}

func loadSchedule(path string, log zerolog.Logger) *schedule {
	s := &schedule{path, log, map[string]turn{}}
	data, err := textfile.ReadRegular(path, 16*textfile.MiB)
	if path == "" || errors.Is(err, fs.ErrNotExist) {
		return s
	}
	if err == nil {
		if err = parseTurns(data, s.turns); err == nil {
			return s
		}
		if !errors.Is(err, errNewerFormat) {
			aside, asideErr := datadir.SetAside(path)
			if asideErr == nil {
				log.Warn().Err(err).Str("moved_to", aside).Msg("the web caches' file is damaged")
				return s
			}
			err = errors.Join(err, asideErr)
		}
	}
	log.Warn().Err(err).Str("file", path).Msg("the web caches' file is left as it is; intervals will not survive a restart")
	s.path = ""
	return s
}

func formatTurns(turns map[string]turn) []byte {
	data := fmt.Appendf(nil, "format %d\n# not to be asked before; failures in a row; web cache\n", format)
	for _, cache := range slices.Sorted(maps.Keys(turns)) {
		if t := turns[cache]; CheckURL(cache) == nil {
			data = fmt.Appendln(data, t.next.UTC().Format(time.RFC3339), t.failures, cache)
		}
	}
	return data
}

// parseTurns keeps every line that it can read, and reports the first that it cannot.
func parseTurns(data []byte, turns map[string]turn) (damage error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return err
	}
	found := 0
	for number, line := range textfile.Lines(text) {
		if found == 0 {
			if _, _ = fmt.Sscanf(line, "format %d", &found); found != format {
				break
			}
			continue
		}
		var t turn
		var when, cache string
		if _, err = fmt.Sscan(line, &when, &t.failures, &cache); err == nil {
			t.next, err = time.Parse(time.RFC3339, when)
		}
		if err == nil && t.failures >= 0 && t.failures <= maxFailures && CheckURL(cache) == nil {
			turns[cache] = t
		} else if damage == nil {
			damage = fmt.Errorf("line %d is not a time, a count and a URL", number)
		}
	}
	if found > format {
		return fmt.Errorf("%w (format %d; this one reads %d)", errNewerFormat, found, format)
	} else if found != format {
		return fmt.Errorf("it does not start with \"format %d\"", format)
	}
	return damage
}
