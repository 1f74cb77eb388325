package admin

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/netip"
	"strconv"
	"time"

	"github.com/filbert-p2p/filbert/node"
)

const (
	// A search ends when nothing new has come for its wait, and in any case after maxSearchTime.
	defaultSearchWait = 4 * time.Second
	maxSearchTime     = 5 * time.Minute
)

// The bodies of requests.
type (
	hostRequest struct {
		Host string `json:"host"`
	}
	banRequest struct {
		Range   string  `json:"range"`
		Seconds float64 `json:"seconds"`
		Reason  string  `json:"reason"`
	}
	linkRequest struct {
		Link string `json:"link"`
	}
	searchRequest struct {
		Text        string  `json:"text"`
		WaitSeconds float64 `json:"wait_seconds"`
	}
	monitorRequest struct {
		On bool `json:"on"`
	}
)

// done is the answer where there is nothing to tell.
type done struct {
	OK bool `json:"ok"`
}

type status struct {
	node.Status
	Demo bool `json:"demo,omitempty"`
}

type monitorState struct {
	On      bool            `json:"on"`
	Queries []node.Sighting `json:"queries"`
}

// api is the routes under /api/v1/. docs/api.md describes them.
type api struct {
	node     *node.Node
	history  *history
	hasToken bool
	demo     func(*node.Peer) string // nil outside a demo
	reloader func() (Reloaded, error)
}

func (a api) routes() map[string]http.Handler {
	n := a.node
	return map[string]http.Handler{
		"GET status":                 value(func() status { return status{n.Status(), a.demo != nil} }),
		"GET stats":                  value(n.Stats),
		"GET history":                endpoint(a.history.page),
		"GET peers":                  endpoint(a.peers),
		"POST peers":                 withBody(func(ctx context.Context, c hostRequest) (node.Peer, error) { return n.Connect(ctx, c.Host) }),
		"DELETE peers/{id}":          byID(func(id int) error { return n.Disconnect(uint32(id)) }),
		"GET disconnections":         list(n.Disconnections),
		"GET hosts":                  list(n.Hosts),
		"DELETE hosts/{addr}":        endpoint(a.removeHost),
		"GET bans":                   list(n.Bans),
		"POST bans":                  withBody(a.ban),
		"DELETE bans/{range...}":     endpoint(func(r *http.Request) (done, error) { return done{true}, n.Unban(r.PathValue("range")) }),
		"GET spam":                   list(n.SpamMarks),
		"POST spam":                  withBody(func(_ context.Context, r linkRequest) (node.SpamMark, error) { return n.MarkSpam(r.Link) }),
		"DELETE spam":                endpoint(func(r *http.Request) (done, error) { return done{true}, n.UnmarkSpam(r.URL.Query().Get("file")) }),
		"GET members":                endpoint(a.members),
		"DELETE members/{name}":      a.proven(endpoint(a.removeMember)),
		"PUT members/{name}/bans":    a.proven(a.shareBans(true)),
		"DELETE members/{name}/bans": a.proven(a.shareBans(false)),
		"POST invitations":           a.proven(withBody(a.invite)),
		"GET library":                endpoint(a.library),
		"POST library/rescan":        value(func() done { n.Rescan(); return done{true} }),
		"POST reload":                endpoint(a.reload),
		"GET uploads":                list(n.Uploads),
		"GET uploads/queue":          list(n.UploadQueue),
		"GET downloads":              list(n.Downloads),
		"POST downloads":             withBody(a.download),
		"POST downloads/{id}/pause":  byID(n.PauseDownload),
		"POST downloads/{id}/resume": byID(n.ResumeDownload),
		"DELETE downloads/{id}":      byID(n.CancelDownload),
		"POST search":                http.HandlerFunc(a.search),
		"POST browse":                http.HandlerFunc(a.browse),
		"GET monitor":                value(a.monitor),
		"PUT monitor": withBody(func(_ context.Context, m monitorRequest) (monitorState, error) {
			n.SetMonitor(m.On)
			return a.monitor(), nil
		}),
	}
}

func value[T any](get func() T) http.Handler {
	return endpoint(func(*http.Request) (T, error) { return get(), nil })
}

func list[T any](get func() []T) http.Handler {
	return endpoint(func(r *http.Request) (listPage[T], error) { return pageOf(r, get()) })
}

func withBody[Request, Reply any](serve func(context.Context, Request) (Reply, error)) http.Handler {
	return endpoint(func(r *http.Request) (reply Reply, err error) {
		request, err := readBody[Request](r)
		if err != nil {
			return reply, err
		}
		return serve(r.Context(), request)
	})
}

func byID(act func(id int) error) http.Handler {
	return endpoint(func(r *http.Request) (done, error) {
		id, err := strconv.ParseUint(r.PathValue("id"), 10, 32)
		if err != nil {
			return done{}, badRequest(fmt.Errorf("%q is not an id", r.PathValue("id")))
		}
		return done{true}, act(int(id))
	})
}

func duration(name string, seconds float64) (time.Duration, error) {
	const century = 100 * 365 * 24 * 3600
	if seconds < 0 || seconds > century {
		return 0, badRequest(fmt.Errorf("%s: %g is not from 0 to %d", name, seconds, int64(century)))
	}
	return time.Duration(seconds * float64(time.Second)), nil
}

func (a api) ban(_ context.Context, b banRequest) (node.Ban, error) {
	length, err := duration("seconds", b.Seconds)
	if err != nil {
		return node.Ban{}, err
	}
	return a.node.Ban(b.Range, length, b.Reason)
}

func (a api) removeHost(r *http.Request) (done, error) {
	addr, err := netip.ParseAddrPort(r.PathValue("addr"))
	if err != nil {
		return done{}, badRequest(fmt.Errorf("%q is not an ADDRESS:PORT", r.PathValue("addr")))
	}
	return done{true}, a.node.RemoveHost(addr)
}

func (a api) library(r *http.Request) (listPage[node.SharedFile], error) {
	offset, limit, err := window(r)
	if err != nil {
		return listPage[node.SharedFile]{}, err
	}
	files, total := a.node.SharedFiles(r.URL.Query().Get("q"), offset, limit)
	return listPage[node.SharedFile]{total, offset, append([]node.SharedFile{}, files...)}, nil
}

func (a api) download(_ context.Context, d linkRequest) (node.Added, error) {
	return a.node.AddLink(d.Link)
}

func (a api) monitor() monitorState {
	on, queries := a.node.Monitor()
	return monitorState{on, append([]node.Sighting{}, queries...)}
}

func (a api) search(w http.ResponseWriter, r *http.Request) {
	request, err := readBody[searchRequest](r)
	var wait time.Duration
	if err == nil {
		wait, err = duration("wait_seconds", request.WaitSeconds)
	}
	if wait == 0 {
		wait = defaultSearchWait
	}
	if err != nil {
		writeError(w, err)
		return
	}
	ctx, cancel := context.WithTimeout(r.Context(), maxSearchTime)
	defer cancel()
	streamResults(ctx, w, func(ctx context.Context, found func(node.Result)) error {
		return a.node.Search(ctx, request.Text, wait, found)
	})
}

func (a api) browse(w http.ResponseWriter, r *http.Request) {
	request, err := readBody[hostRequest](r)
	if err != nil {
		writeError(w, err)
		return
	}
	streamResults(r.Context(), w, func(ctx context.Context, found func(node.Result)) error {
		return a.node.Browse(ctx, request.Host, found)
	})
}

// streamResults answers with one result a line, as they arrive. An error that follows some is the last line.
func streamResults(ctx context.Context, w http.ResponseWriter, find func(context.Context, func(node.Result)) error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	w.Header().Set("Content-Type", "application/x-ndjson")
	begun, lines := false, json.NewEncoder(w)
	err := find(ctx, func(result node.Result) {
		if begun = true; lines.Encode(result) != nil || http.NewResponseController(w).Flush() != nil {
			cancel()
		}
	})
	if err != nil && begun {
		_ = lines.Encode(errorBody{&Error{statusOf(err), err.Error()}}) // the caller has hung up
	} else if err != nil {
		writeError(w, err)
	}
}
