package upload

import "net/http"

// Outcome is how a request ended.
type Outcome uint8

// The outcomes. Each request has exactly one.
const (
	Complete       Outcome = iota // all that was asked for was sent
	Aborted                       // the client left, the file changed, or the node stopped
	Stalled                       // the client stopped reading
	Busy                          // no slot, and no place in the queue
	NotReady                      // the library has yet to list the file, or to list it anew
	NotFound                      // nothing is shared under that index, name or hash
	BadRange                      // it starts past the end of the file
	BadRequest                    // not a request for a file that we can read
	BadMethod                     // neither GET nor HEAD
	Browser                       // turned away as one
	Unchanged                     // the client has this version of the file
	Changed                       // the client wants another version of it
	Queued                        // no slot yet
	Listed                        // the list of our files was sent
	Unlisted                      // that list is not to be had
	ListedTooOften                // not so soon again
	BadListType                   // not in any form that the client takes
	outcomeCount
)

var outcomes = [outcomeCount]struct {
	name   string
	status int // if it is a refusal
}{
	Complete:   {name: "complete"},
	Aborted:    {name: "aborted"},
	Stalled:    {name: "stalled"},
	Busy:       {"busy", http.StatusServiceUnavailable},
	NotReady:   {"not_ready", http.StatusServiceUnavailable},
	NotFound:   {"not_found", http.StatusNotFound},
	BadRange:   {"bad_range", http.StatusRequestedRangeNotSatisfiable},
	BadRequest: {"bad_request", http.StatusBadRequest},
	BadMethod:  {"bad_method", http.StatusMethodNotAllowed},
	Browser:    {"browser", http.StatusForbidden},
	Unchanged:  {"unchanged", http.StatusNotModified},
	Changed:    {"changed", http.StatusPreconditionFailed},
	Queued:     {"queued", http.StatusServiceUnavailable},

	Listed:         {name: "browsed"},
	Unlisted:       {"browse_off", http.StatusForbidden},
	ListedTooOften: {"browse_too_often", http.StatusTooManyRequests},
	BadListType:    {"browse_bad_type", http.StatusNotAcceptable},
}

// Outcomes lists them all.
func Outcomes() []Outcome {
	all := make([]Outcome, outcomeCount)
	for o := range outcomeCount {
		all[o] = o
	}
	return all
}

// String returns a name fit for a metric's label.
func (o Outcome) String() string { return outcomes[o].name }

// Replies returns how many requests have ended in o.
func (s *Server) Replies(o Outcome) uint64 { return s.replies[o].Load() }
