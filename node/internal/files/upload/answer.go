package upload

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"mime"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/library"
	"github.com/filbert-p2p/filbert/node/internal/files/swarm"
	"github.com/filbert-p2p/filbert/node/internal/files/upqueue"
	"github.com/filbert-p2p/filbert/node/wire"
)

// exchange is one request and its reply.
type exchange struct {
	*Server
	client  *client
	request request
	file    library.File
	holder  swarm.Holder // of the file, if it is not the library's
	part    swarm.Part   // and what that has of it
	verify  func() error // fails once the content must not be sent any more
	reply   wire.Head
	goesOn  bool // another request may follow
	// retryAfter is for a refusal that will pass. It starts within idleTimeout, so that a pushed connection can ask again.
	retryAfter time.Duration
}

// answer reports whether the connection can take another request.
func (s *Server) answer(c *client, head wire.Head) bool {
	x := &exchange{Server: s, client: c, request: parseRequest(head), retryAfter: upqueue.ReturnAfter}
	if c.queued { // whatever it asks for now, only a place that is renewed excuses it from the lobby
		c.queued = false
		s.lobby.enter(c)
	}
	if c.stack = cmp.Or(head.Stack(), c.stack); !x.upgrade() {
		return false
	}
	x.goesOn = x.request.keepAlive()
	outcome := x.serve()
	if outcomes[outcome].status != 0 {
		x.refuse(outcome)
	} else if outcome != Complete && outcome != Listed {
		x.goesOn = false
	}
	s.replies[outcome].Add(1)
	return x.goesOn
}

// serve sends the file, or else sends nothing and returns the refusal.
func (x *exchange) serve() Outcome {
	limits, shared := x.limits.Load().Limits, x.config.Library
	if x.request.method != http.MethodGet && x.request.method != http.MethodHead {
		x.reply.Add("Allow", "GET, HEAD")
		return BadMethod
	}
	if limits.RefuseBrowsers && x.request.fromBrowser() {
		return Browser
	}
	scanning := shared.Stats().Scanning
	if x.request.target == "/" {
		return x.serveList(scanning)
	}
	if x.request.wantsTree() {
		return x.serveTree(scanning)
	}
	var ok bool
	if x.file, ok = x.request.find(shared); !ok && !x.findPart() {
		if scanning {
			return NotReady // a 404 would make the client drop us for good
		}
		return NotFound
	}
	if wanted := x.client.wanted; wanted != nil {
		x.client.wanted = nil
		wanted()
	}
	content, err := x.open()
	if err != nil {
		return x.openFailed(err)
	}
	defer content.Close()
	x.describeContent()
	if outcome, unmet := x.request.unmetCondition(x.file); unmet {
		x.describeVersion()
		return outcome
	}

	part, ok := x.request.span(x.file)
	switch part = x.cutToStock(part); {
	case !ok:
		return BadRequest
	case part.partial && part.length <= 0:
		x.reply.Add("Content-Range", fmt.Sprintf("bytes */%d", x.file.Size))
		return BadRange
	case x.request.method == http.MethodHead:
		if !x.accept(part) {
			return Aborted
		}
		return Complete
	}
	return x.withSlot(upqueue.File{Name: x.file.Name, Size: x.file.Size}, part, func(held *slot) Outcome {
		if !x.accept(part) {
			return Aborted
		}
		return x.send(content, held)
	})
}

func (x *exchange) openFailed(err error) Outcome {
	if errors.Is(err, library.ErrChanged) {
		return NotReady
	}
	if errors.Is(err, fs.ErrNotExist) {
		return NotFound
	}
	x.warnings.Warn().Stringer("file", x.file.Name).Err(err).Msg("cannot open a shared file")
	if errors.Is(err, fs.ErrPermission) {
		return NotFound
	}
	return NotReady
}

// describeContent adds the fields that are of use to a client that we turn away, too.
func (x *exchange) describeContent() {
	if x.file.SHA1.IsZero() {
		return
	}
	x.reply.Add("X-Gnutella-Content-URN", x.file.SHA1.String())
	swarm.AddTree(&x.reply, x.file.SHA1, x.file.Tiger)
	if others := x.meet(x.sources.trade(x.file.SHA1, x.client, x.request.Head)); len(others) > 0 {
		x.reply.Add("X-Alt", strings.Join(others, ", "))
	}
}

func (x *exchange) describeVersion() {
	x.reply.Add("Last-Modified", x.file.Modified.UTC().Format(http.TimeFormat))
	if tag := entityTag(x.file); tag != "" {
		x.reply.Add("ETag", tag)
	}
}

func (x *exchange) accept(part span) bool {
	x.reply.Add("Content-Type", "application/octet-stream") // never a page that a browser would run
	x.reply.Add("Accept-Ranges", "bytes")
	x.describeVersion()
	if !strings.HasPrefix(x.request.target, "/get/") {
		x.reply.Add("Content-Disposition",
			mime.FormatMediaType("attachment", map[string]string{"filename": x.file.Name.String()}))
	}
	if !part.partial {
		return x.writeHead(http.StatusOK, part.length)
	}
	x.reply.Add("Content-Range", part.contentRange(x.file.Size))
	return x.writeHead(http.StatusPartialContent, part.length)
}

// refuse sends no body, because gtk-gnutella 0.13 would save it as the file.
func (x *exchange) refuse(why Outcome) {
	status := outcomes[why].status
	if status == http.StatusServiceUnavailable || status == http.StatusTooManyRequests {
		x.reply.Add("Retry-After", strconv.Itoa(int(x.retryAfter/time.Second)))
	}
	// A tree is asked for on the connection that has the slot or the place, which would end with it.
	worthKeeping := status == http.StatusServiceUnavailable || why == BadRange || why == NotFound && x.request.wantsTree()
	x.goesOn = x.goesOn && x.request.modern && worthKeeping
	x.goesOn = x.writeHead(status, 0) && x.goesOn
}

func (x *exchange) writeHead(status int, length int64) bool {
	x.reply.Line = fmt.Sprintf("HTTP/1.1 %d %s", status, http.StatusText(status))
	if x.introduce(&x.reply); x.config.Proxies != nil {
		x.reply.AddProxies(x.config.Proxies(wire.ScopeOf(x.client.addr.Addr())))
	}
	x.reply.Add("Date", time.Now().UTC().Format(http.TimeFormat))
	// gtk-gnutella 0.13 reads no status. It gives up on a length of 0, and tries again after a close.
	if length != unknownLength && status != http.StatusNotModified && (status != http.StatusServiceUnavailable || x.request.modern) {
		x.reply.Add("Content-Length", strconv.FormatInt(length, 10))
	}
	if x.goesOn {
		x.reply.Add("Connection", "Keep-Alive")
	} else {
		x.reply.Add("Connection", "close")
	}
	return x.client.write(x.reply.Bytes())
}
