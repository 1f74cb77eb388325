package node

import (
	"errors"
	"fmt"

	"github.com/filbert-p2p/filbert/node/internal/store/datadir"
)

// The kinds of error that a caller can act on, for [errors.Is].
var (
	ErrInvalid      = errors.New("invalid argument")
	ErrNotFound     = errors.New("not found")
	ErrBusy         = errors.New("too many at once")
	ErrNoNeighbours = errors.New("no neighbour to ask")
	ErrUnreachable  = errors.New("cannot connect")
	// ErrNotSaved means that the disk refused a change. A ban or its lifting holds all the same, and
	// is saved when it can be; the list of downloads stays as it was.
	ErrNotSaved = errors.New("cannot save")
)

// classified gives an error a kind without changing its text.
type classified struct {
	error
	kind error
}

func (c classified) Unwrap() []error { return []error{c.error, c.kind} }

func invalid(err error) error { return classified{err, ErrInvalid} }

// notSaved adds the remedy to the error of a change that could not be saved.
func notSaved(err error, then string) error {
	remedy := datadir.Remedy(err)
	if !errors.Is(err, datadir.ErrUnread) {
		remedy += ", and " + then
	}
	return classified{fmt.Errorf("%w; %s", err, remedy), ErrNotSaved}
}
