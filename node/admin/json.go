package admin

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"

	"github.com/filbert-p2p/filbert/node"
)

const (
	defaultPage = 1000
	maxPage     = 10_000
	maxBody     = 1 << 20
)

// listPage is one part of a list.
type listPage[T any] struct {
	Total  int `json:"total"`
	Offset int `json:"offset"`
	Items  []T `json:"items"`
}

// Error is the one shape in which the API fails.
type Error struct {
	Status  int    `json:"status"`
	Message string `json:"message"`
}

func (e *Error) Error() string { return e.Message }

// Is matches the kinds of error in package node, such as [node.ErrNotFound].
func (e *Error) Is(kind error) bool {
	for known, status := range statuses {
		if kind == known {
			return status == e.Status
		}
	}
	return false
}

type errorBody struct {
	Error *Error `json:"error"`
}

func badRequest(err error) *Error { return &Error{http.StatusBadRequest, err.Error()} }

// endpoint answers with what serve returns, as JSON.
func endpoint[T any](serve func(*http.Request) (T, error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if result, err := serve(r); err != nil {
			writeError(w, err)
		} else {
			writeJSON(w, http.StatusOK, result)
		}
	})
}

func writeError(w http.ResponseWriter, err error) {
	apiErr, ok := errors.AsType[*Error](err)
	if !ok {
		apiErr = &Error{statusOf(err), err.Error()}
	}
	writeJSON(w, apiErr.Status, errorBody{apiErr})
}

var statuses = map[error]int{
	node.ErrInvalid:      http.StatusBadRequest,
	node.ErrNotFounder:   http.StatusForbidden,
	node.ErrNotFound:     http.StatusNotFound,
	node.ErrBusy:         http.StatusTooManyRequests,
	node.ErrUnreachable:  http.StatusBadGateway,
	node.ErrNoNeighbours: http.StatusServiceUnavailable,
	node.ErrNotSaved:     http.StatusInsufficientStorage,
}

func statusOf(err error) int {
	for kind, status := range statuses {
		if errors.Is(err, kind) {
			return status
		}
	}
	return http.StatusInternalServerError
}

func readBody[T any](r *http.Request) (body T, err error) {
	decoder := json.NewDecoder(http.MaxBytesReader(nil, r.Body, maxBody))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&body); err != nil {
		return body, badRequest(fmt.Errorf("the body is not the JSON object that this route takes: %w", err))
	}
	return body, nil
}

func writeJSON[T any](w http.ResponseWriter, status int, value T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // the caller has hung up
}

func window(r *http.Request) (offset, limit int, err error) {
	offset, offsetErr := intParam(r, "offset", 0, 1<<30)
	limit, limitErr := intParam(r, "limit", defaultPage, maxPage)
	if err := errors.Join(offsetErr, limitErr); err != nil {
		return 0, 0, badRequest(err)
	}
	return offset, limit, nil
}

func pageOf[T any](r *http.Request, all []T) (listPage[T], error) {
	offset, limit, err := window(r)
	if err != nil {
		return listPage[T]{}, err
	}
	items := all[min(offset, len(all)):min(offset+limit, len(all))]
	return listPage[T]{len(all), offset, append([]T{}, items...)}, nil
}

func intParam(r *http.Request, name string, fallback, most int) (int, error) {
	text := r.URL.Query().Get(name)
	if text == "" {
		return fallback, nil
	}
	value, err := strconv.Atoi(text)
	if err != nil || value < 0 || value > most {
		return 0, fmt.Errorf("%s: %q is not a whole number from 0 to %d", name, text, most)
	}
	return value, nil
}
