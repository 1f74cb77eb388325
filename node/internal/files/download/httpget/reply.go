package httpget

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/internal/files/swarm"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// MaxAlts bounds the other sources that one request or reply names.
	MaxAlts = 10

	maxRetryAfter = time.Hour
	banWait       = 2 * time.Minute // if the ban names none
	pollMargin    = 5               // seconds by which a poll keeps ahead of pollMax
	gnutellaPort  = 6346
)

var (
	// Early LimeWire wrote "bytes=".
	contentRange  = regexp.MustCompile(`^(?i:bytes)?[ =]*(?:(\d+)-(\d+)|\*) */ *(\d+|\*)$`)
	limeWireNames = regexp.MustCompile(`LimeWire|FrostWire|WireShare`) // the others are its forks
	queuePosition = regexp.MustCompile(`(?i)position=(\d{1,4})\b`)
	queuePollMin  = regexp.MustCompile(`(?i)pollMin=(\d+)`)
	queuePollMax  = regexp.MustCompile(`(?i)pollMax=(\d+)`)
)

// Reply is what the head of a response says.
type Reply struct {
	Code    int
	Status  string    // the code and its reason, fit for a terminal
	Span    span.Span // the bytes of the file that the body holds
	Size    int64     // of the whole file; negative if the reply does not show it, and then Span is empty
	SHA1    wire.SHA1
	Alts    []netip.AddrPort
	Proxies wire.Proxies
	Name    wire.Text // that the server gives the file; a stranger's text, and not safe as a path

	Partial bool     // the server has only parts of the file
	Has     span.Set // some or all of those
	Tree    swarm.TreeOffer
	Message []byte // the body, which has been read, if the request was for a tree

	Location string // where a redirect points, perhaps relative to the request

	Busy       bool
	RetryAfter time.Duration // 0 if not stated
	Position   int           // in the server's queue; 0 if not in one
	Banned     bool          // busy for all our requests, because we made too many

	Server  Server
	Servent wire.GUID // that it claims, if any
}

// Server is a kind of server, as far as its limits differ.
type Server uint8

// The kinds of server.
const (
	Unnamed     Server = iota
	GtkGnutella        // since it speaks HTTP/1.1
	LimeWire
	Other
)

func serverOf(head wire.Head) Server {
	switch name := head.Get("Server"); {
	case name == "":
		return Unnamed
	case strings.HasPrefix(name, "gtk-gnutella/") && strings.HasPrefix(head.Line, "HTTP/1.1"):
		return GtkGnutella
	case limeWireNames.MatchString(name):
		return LimeWire
	}
	return Other
}

// OK reports whether the server has granted the request.
func (r Reply) OK() bool { return r.Code == http.StatusOK || r.Code == http.StatusPartialContent }

func parseReply(head wire.Head, request Request) (Reply, error) {
	code, reason := head.Status()
	if code == 0 || !strings.HasPrefix(head.Line, "HTTP") {
		return Reply{}, fmt.Errorf("answered %.60q, which is not HTTP", head.Line)
	}
	reply := Reply{
		Code:    code,
		Status:  strings.TrimSpace(fmt.Sprintf("%d %.80s", code, wire.Text(reason).Printable())),
		Size:    -1,
		Alts:    alts(head),
		Proxies: head.Proxies(),
		Server:  serverOf(head),
	}
	reply.Servent, _ = wire.ParseGUID(head.Get("X-GUID"))
	reply.Tree = swarm.Tree(head)
	reply.Has, reply.Partial = swarm.Ranges(head)
	for _, urn := range append(head.List("X-Content-URN"), head.List("X-Gnutella-Content-URN")...) {
		if hash, err := wire.ParseURN(urn); err == nil {
			reply.SHA1 = hash
		}
	}
	switch code {
	case http.StatusOK, http.StatusPartialContent:
		var err error
		if reply.Span, reply.Size, err = locate(head, request); err != nil {
			return Reply{}, err
		}
		reply.Name = fileName(head, reply.Server)
	case http.StatusMovedPermanently, http.StatusFound, http.StatusSeeOther, http.StatusTemporaryRedirect, http.StatusPermanentRedirect:
		if reply.Location = head.Get("Location"); reply.Location == "" {
			reply.Status += ", with no Location"
		}
	case http.StatusRequestedRangeNotSatisfiable:
		// A servent that is itself downloading the file may have these bytes later.
		reply.Busy = reply.Partial
		if match := contentRange.FindStringSubmatch(head.Get("Content-Range")); match != nil {
			reply.Size = number(match[3])
		}
	case http.StatusServiceUnavailable, http.StatusTooManyRequests:
		reply.Busy, reply.Banned = true, code == http.StatusTooManyRequests && reply.Server == GtkGnutella
	case http.StatusForbidden:
		reply.Banned = reply.Server == LimeWire && reason == "Banned" // it lifts once we have kept quiet
		reply.Busy = reply.Banned
	case http.StatusConflict:
		// Every gtk-gnutella says so while it has not noticed that our last connection has ended.
		reply.Busy = strings.Contains(strings.ToLower(reason), "already downloading")
	}
	if reply.Size > filelink.MaxSize {
		return Reply{}, fmt.Errorf("claims a size of %d bytes; the limit is %d", reply.Size, int64(filelink.MaxSize))
	}
	if reply.Busy {
		reply.RetryAfter, reply.Position = whenToRetry(head)
	}
	if reply.Banned {
		reply.RetryAfter = cmp.Or(reply.RetryAfter, banWait)
	}
	return reply, nil
}

// locate works out which bytes the body holds. The status code does not tell: under a 200 some
// servents send the whole file, and others what was asked for or all from there on.
func locate(head wire.Head, request Request) (body span.Span, size int64, err error) {
	if encoding := head.Get("Content-Encoding"); encoding != "" && !strings.EqualFold(encoding, "identity") {
		return body, 0, fmt.Errorf("sent the file encoded as %.20q", encoding)
	}
	if coding := head.Get("Transfer-Encoding"); coding != "" && !chunked(head) && !strings.EqualFold(coding, "identity") {
		return body, 0, fmt.Errorf("sent the file encoded as %.20q", coding)
	}
	if text := head.Get("Content-Range"); text != "" {
		if match := contentRange.FindStringSubmatch(text); match != nil {
			body, size = span.Span{Start: number(match[1]), End: number(match[2]) + 1}, number(match[3])
			if match[3] == "*" {
				size = request.Size
			}
		}
		if body.Start < 0 || body.Empty() || body.End > size {
			return body, 0, fmt.Errorf("sent the impossible Content-Range %.60q", text)
		}
		return body, size, nil
	}
	length, want := contentLength(head), request.Want
	switch {
	case length < 0 && request.Size < 0:
		return body, 0, errors.New("does not say how long the file is")
	case length < 0:
		return span.Span{End: request.Size}, request.Size, nil
	case request.Size >= 0 && !want.Empty() && (length == want.Len() || length == request.Size-want.Start):
		return span.Span{Start: want.Start, End: want.Start + length}, request.Size, nil
	case want.Start > 0 && length != request.Size:
		return body, -1, nil // all of another file, or the rest of one
	}
	return span.Span{End: length}, length, nil
}

func whenToRetry(head wire.Head) (wait time.Duration, position int) {
	seconds := number(head.Get("Retry-After"))
	if at, err := http.ParseTime(head.Get("Retry-After")); err == nil {
		now, err := http.ParseTime(head.Get("Date")) // the server's clock need not agree with ours
		if err != nil {
			now = time.Now()
		}
		seconds = int64(at.Sub(now)/time.Second) + 1
	}
	queue := func(field *regexp.Regexp) int64 {
		if match := field.FindStringSubmatch(head.Get("X-Queue")); match != nil {
			return number(match[1])
		}
		return -1
	}
	// One who asks too soon loses the place, and so does one who asks too late.
	earliest, latest := queue(queuePollMin), queue(queuePollMax)
	if latest > 0 && latest >= earliest {
		seconds = min(max(min(seconds, latest-pollMargin), earliest+1, 1), latest)
	} else {
		seconds = max(seconds, earliest+1)
	}
	position = int(max(queue(queuePosition), 0))
	return time.Duration(min(max(seconds, 0), int64(maxRetryAfter/time.Second))) * time.Second, position
}

func alts(head wire.Head) []netip.AddrPort {
	var hosts []netip.AddrPort
	for _, item := range head.List("X-Alt") {
		if host := wire.ParseHost(item, gnutellaPort); host.IsValid() && len(hosts) < MaxAlts {
			hosts = append(hosts, host)
		}
	}
	return hosts
}

func chunked(head wire.Head) bool { return strings.EqualFold(head.Get("Transfer-Encoding"), "chunked") }

// contentLength is negative if the head states none.
func contentLength(head wire.Head) int64 {
	if chunked(head) {
		return -1
	}
	return number(head.Get("Content-Length"))
}

// number is negative for text that is not one. One that is too large comes out as the largest that
// can safely be added to.
func number(text string) int64 {
	n, err := strconv.ParseUint(text, 10, 62)
	if errors.Is(err, strconv.ErrSyntax) {
		return -1
	}
	return int64(n)
}
