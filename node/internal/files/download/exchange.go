package download

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/httpget"
	"github.com/filbert-p2p/filbert/node/internal/files/download/partfile"
	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
)

const (
	overlap   = 4 << 10 // bytes fetched again, for want of a hash, to see that the file is the same
	maxTaught = 16      // sources learned from one server
	minReply  = 512     // bytes; smaller crumbs would split the record of who gave what without end
)

// attempt makes one request of s, and stores what it brings.
func (d *Download) attempt(ctx context.Context, s *source) error {
	if reply, resting := s.turn.Resting(d.link.SHA1); resting {
		return busyError{reply}
	}
	if !d.stillNeeded(s) {
		return nil
	}
	reused := s.conn != nil
	if !reused {
		if err := d.connect(ctx, s); err != nil {
			return err
		}
	}
	request, needed, ok := d.prepare(s)
	if !ok {
		return nil
	}
	asked := time.Now()
	reply, err := s.ask(ctx, request)
	defer func() {
		if s.conn == nil {
			return
		}
		// After a refusal at the end of a redirect, the next request starts from the link again.
		if s.conn.release(); s.conn.cut || !s.conn.Reusable() || s.conn.detour != nil && !reply.OK() && !reply.Busy {
			s.hangUp()
		}
	}()
	if err != nil && reused && time.Since(asked) < httpget.Timeout {
		return nil // A server may close a connection that it has kept; a new one will tell.
	}
	if err == nil && reply.Location != "" {
		reply, err = d.follow(ctx, s, request, reply)
	}
	if err != nil {
		return err
	}
	if s.turn.Heard(s.conn.Conn, request, reply); s.conn.Reusable() {
		s.conn.release()
	}
	if ok, err := d.accept(s, request, reply, needed); !ok {
		return err
	}
	return d.receive(s, reply.Span, asked)
}

// prepare claims bytes for s, and returns the request for them and the first of them.
func (d *Download) prepare(s *source) (request httpget.Request, needed int64, ok bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	want, ok := d.takeClaim(s)
	if !ok {
		return request, 0, false
	}
	s.state, s.heard, s.offset = Requesting, time.Now(), want.Start
	request = httpget.Request{
		Host: s.Host(), Target: s.targets[0], Agent: d.options.Agent,
		Want: want, Size: d.size(), SHA1: d.link.SHA1, Web: s.Path != "",
	}
	if slice := s.slice(); slice > 0 && want.Len() > slice+minClaim {
		request.Want.End = want.Start + slice
	}
	if d.link.SHA1.IsZero() && !s.conn.compared {
		request.Want.Start = max(0, want.Start-overlap)
	}
	for _, other := range d.sources {
		alt, _ := netip.ParseAddrPort(other.Addr)
		if other != s && other.reachable && !other.TLS && !other.redirects && d.available(other) && s.conn.scope.Admits(alt) && len(request.Alts) < httpget.MaxAlts {
			request.Alts = append(request.Alts, alt)
		}
	}
	return request, want.Start, true
}

// accept reports whether the body of a reply is worth reading. If it is not and there is no error,
// another request may do better.
func (d *Download) accept(s *source, request httpget.Request, reply httpget.Reply, needed int64) (bool, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.link.SHA1.IsZero() && !reply.SHA1.IsZero() && reply.SHA1 != d.link.SHA1 {
		return false, s.askOtherwise(fmt.Errorf("has another file, %v", reply.SHA1))
	}
	d.learn(s, reply.Alts)
	answered := fmt.Errorf("answered %s", reply.Status)
	unsatisfiable := reply.Code == http.StatusRequestedRangeNotSatisfiable
	switch {
	case reply.Busy:
		return false, busyError{reply}
	case reply.Size < 0 && (reply.OK() || unsatisfiable):
		s.sizeInDoubt = true
		return false, fmt.Errorf("%w, which does not fit the bytes asked for", answered)
	case reply.OK(), unsatisfiable && reply.Size != request.Size:
	case reply.Code >= http.StatusInternalServerError, reply.Code == http.StatusRequestTimeout:
		return false, answered
	case reply.Code == http.StatusNotFound, reply.Code == http.StatusBadRequest, reply.Code == http.StatusConflict:
		return false, s.askOtherwise(answered)
	default:
		return false, refusal{answered}
	}
	if d.link.Size > 0 && reply.Size != d.link.Size {
		return false, refusal{fmt.Errorf("has a file of %d bytes, not %d", reply.Size, d.link.Size)}
	}
	if s.size, s.sizeInDoubt = reply.Size, false; d.size() == partfile.UnknownSize {
		d.part.SetSize(s.size)
		d.wake()
	}
	if s.size != d.size() || !reply.OK() {
		return false, nil // agreeOnSize decides who is right
	}
	if d.link.SHA1.IsZero() {
		d.hash = cmp.Or(reply.SHA1, d.hash)
	}
	whole := reply.Span.Len() == reply.Size
	if !whole && (reply.Span.Start > request.Want.Start || reply.Span.Start < needed-maxSkip || reply.Span.End <= needed) {
		return false, fmt.Errorf("sent bytes %d-%d when asked for those from %d", reply.Span.Start, reply.Span.End-1, request.Want.Start)
	}
	if fresh := reply.Span.End - needed; fresh < minReply && reply.Span.End < min(request.Want.End, reply.Size) {
		return false, fmt.Errorf("sent only %d of the bytes asked for", fresh)
	}
	s.statedName = cmp.Or(reply.Name, s.statedName)
	s.state, s.offset, s.speed.at = Receiving, reply.Span.Start, time.Now()
	if request.Want.Start > 0 {
		if s.rewinds = whole; s.rewinds {
			s.claim = span.Span{}
			d.takeClaim(s)
			d.wake()
		}
	}
	return true, nil
}

// askOtherwise moves on to the next way of naming the file. When none is left it returns the
// answer to the first, which is the one that the link spelled out.
func (s *source) askOtherwise(answer error) error {
	s.denial = cmp.Or(s.denial, answer)
	if s.targets = s.targets[1:]; len(s.targets) == 0 {
		return refusal{s.denial}
	}
	return nil
}

func (d *Download) learn(s *source, alts []netip.AddrPort) {
	for _, alt := range alts {
		if s.taught < maxTaught && s.conn.scope.Admits(alt) {
			known := len(d.sources)
			d.add(filelink.Source{Addr: alt.String()})
			s.taught += len(d.sources) - known
		}
	}
}
