package gateway

import (
	"cmp"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/filbert-p2p/filbert/node/internal/files/download/httpget"
	"github.com/filbert-p2p/filbert/node/internal/files/swarm"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Only these pass. The source takes a request for ours, so it must name no address, and ask for no favour.
var (
	targets       = []string{byIndex, "/uri-res/", "/gnutella/thex/"}
	requestFields = []string{
		"user-agent", "accept", "accept-encoding", "range", "x-queue", "x-queued", "x-gnutella-content-urn",
		"if-range", "if-match", "if-none-match", "if-modified-since", "if-unmodified-since",
	}
	replyFields = []string{
		"server", "date", "accept-ranges", "etag", "last-modified", "retry-after", "x-queue", "x-queued",
		"content-length", "content-range", "content-type", "content-encoding", "content-disposition", "transfer-encoding",
		"x-content-urn", "x-gnutella-content-urn", "x-thex-uri", "x-available", "x-available-ranges",
	}
)

const (
	byIndex = "/get/"
	byHash  = "/uri-res/N2R?"
	maxText = 256 // of a name or an agent that is shown
)

// request is a caller's, as far as it may pass.
type request struct {
	method, target string
	fields         []wire.Field
	last           bool // the caller wants no more
}

// parseRequest reports whether the head is fit to pass. The first servents want a name with its spaces as they are.
func parseRequest(head wire.Head) (r request, ok bool) {
	line, modern := strings.CutSuffix(head.Line, " HTTP/1.1")
	r.method, r.target, _ = strings.Cut(line, " ")
	r.fields, r.last = only(requestFields, head), head.Lists("Connection", "close")
	known := r.target == "/" || slices.ContainsFunc(targets, func(start string) bool { return strings.HasPrefix(r.target, start) })
	hasBody := head.Get("Transfer-Encoding") != "" || strings.Trim(head.Get("Content-Length"), "0") != ""
	return r, modern && known && !hasBody && (r.method == http.MethodGet || r.method == http.MethodHead)
}

func only(names []string, head wire.Head) []wire.Field {
	return slices.DeleteFunc(slices.Clone(head.Fields), func(f wire.Field) bool { return !slices.Contains(names, strings.ToLower(f.Name)) })
}

func (r request) head() wire.Head {
	return wire.Head{Line: r.method + " " + r.target + " HTTP/1.1", Fields: append([]wire.Field{{Name: "Host", Value: "0.0.0.0"}}, r.fields...)}
}

func (r request) get(field string) string { return wire.Head{Fields: r.fields}.Get(field) }

// with returns r with another value in a field, or without the field if the value is empty.
func (r request) with(field, value string) request {
	r.fields = slices.DeleteFunc(slices.Clone(r.fields), func(f wire.Field) bool { return strings.EqualFold(f.Name, field) })
	if value != "" {
		r.fields = append(r.fields, wire.Field{Name: field, Value: value})
	}
	return r
}

func (r request) wantsFile() bool {
	return r.method == http.MethodGet && (strings.HasPrefix(r.target, byIndex) || strings.HasPrefix(r.target, byHash))
}

func (r request) wantsTree() bool {
	return r.method == http.MethodGet && strings.HasPrefix(r.target, swarm.TreePath) && r.get("Range") == ""
}

// hash returns that of the file which the request is about, or zero.
func (r request) hash() wire.SHA1 {
	urn := r.get("X-Gnutella-Content-URN")
	if strings.HasPrefix(r.target, "/uri-res/") {
		_, urn, _ = strings.Cut(r.target, "?")
		urn, _ = url.PathUnescape(urn)
	}
	hash, _ := wire.ParseURN(urn)
	return hash
}

// name returns what to call the file for a person.
func (r request) name(reply httpget.Passed) wire.Text {
	var name string
	if strings.HasPrefix(r.target, byIndex) {
		raw := r.target[strings.LastIndexByte(r.target, '/')+1:]
		name, _ = url.PathUnescape(raw)
		name = cmp.Or(name, raw)
	}
	return cut(cmp.Or(name, string(reply.Name), reply.SHA1.String()))
}

func cut(text string) wire.Text { return wire.Text(text).Cut(maxText) }

// passedHead returns a source's reply for the caller, with those other sources that both may know of.
func passedHead(reply httpget.Passed, source, caller netip.Addr, goesOn bool) wire.Head {
	head := wire.Head{Line: reply.Head.Line, Fields: only(replyFields, reply.Head)}
	for _, alt := range reply.Alts {
		if wire.ScopeOf(source).Admits(alt) && wire.ScopeOf(caller).Admits(alt) {
			head.Add("X-Alt", alt.String())
		}
	}
	if goesOn {
		head.Add("Connection", "Keep-Alive")
	} else {
		head.Add("Connection", "close")
	}
	return head
}
