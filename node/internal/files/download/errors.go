package download

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/httpget"
	"github.com/filbert-p2p/filbert/node/internal/files/download/partfile"
	"github.com/filbert-p2p/filbert/node/internal/files/drive"
	"github.com/filbert-p2p/filbert/node/internal/store/datadir"
)

// ExhaustedError ends a download that has no source left. Its text says what failed at each.
type ExhaustedError struct {
	// RetryAfter is how long the first of the busy sources has asked to be left alone, or 0.
	RetryAfter time.Duration
	// Final is set if there is no hash to search by, and the source has refused for good.
	Final bool

	faults []string
}

func (e *ExhaustedError) Error() string {
	if len(e.faults) == 0 {
		return "no source is known for the file, and none was found"
	}
	return "no source could deliver the file: " + strings.Join(e.faults, "; ")
}

func (d supervisor) exhausted() error {
	e := new(ExhaustedError)
	for _, s := range d.sources {
		e.faults = append(e.faults, fmt.Sprintf("%v: %v", s.Source, s.err))
		e.Final = d.link.SHA1.IsZero() && (s.lied || errors.As(s.err, new(refusal)))
		if wait := time.Until(s.retryAt); wait > 0 && (e.RetryAfter == 0 || wait < e.RetryAfter) {
			e.RetryAfter = wait
		}
	}
	return e
}

// refusal is a failure that asking again will not mend.
type refusal struct{ error }

// busyError is a server's request to come back later.
type busyError struct{ httpget.Reply }

func (e busyError) Error() string {
	if e.Position > 0 {
		return fmt.Sprintf("busy (%s), and has us at place %d in its queue", e.Status, e.Position)
	}
	if e.RetryAfter == 0 {
		return fmt.Sprintf("busy (%s)", e.Status)
	}
	return fmt.Sprintf("busy (%s), and asks for a wait of %v", e.Status, e.RetryAfter)
}

// DiskError ends a download whose bytes cannot be stored. No source is to blame.
type DiskError struct{ Err error }

func (e *DiskError) Error() string {
	if away, ok := errors.AsType[*drive.AwayError](e.Err); ok {
		return fmt.Sprintf("waiting for the download folder: %v; %s", away, away.Remedy)
	}
	return fmt.Sprintf("cannot store the file: %v; %s, and the download can resume", e.Err, datadir.Remedy(e.Err))
}

func (e *DiskError) Unwrap() error { return e.Err }

// diskError passes on as they are the errors that the disk is not to blame for.
func diskError(err error) error {
	if errors.Is(err, context.Canceled) || errors.Is(err, partfile.ErrLocked) || errors.Is(err, datadir.ErrNewerFormat) ||
		errors.As(err, new(*DiskError)) {
		return err
	}
	return &DiskError{err}
}
