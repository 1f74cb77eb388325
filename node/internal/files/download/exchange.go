package download

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/httpget"
	"github.com/filbert-p2p/filbert/node/internal/files/download/partfile"
	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
)

const (
	overlap  = 4 << 10 // bytes fetched again, for want of a hash, to see that the file is the same
	minReply = 512     // bytes; smaller crumbs would split the record of who gave what without end
)

// attempt makes one request of s, and stores what it brings.
func (s worker) attempt(ctx context.Context) error {
	if reply, resting := s.turn.Resting(s.download.link.SHA1); resting {
		return busyError{reply}
	}
	if !s.stillNeeded() {
		return nil
	}
	reused := s.conn != nil
	if !reused {
		if err := s.connect(ctx); s.blamesTLS(err) {
			return nil
		} else if err != nil {
			return err
		}
	}
	request, needed, ok := s.prepare()
	if !ok {
		return nil
	}
	asked := time.Now()
	offered := s.conn.Offers()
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
	if s.blamesTLS(err) {
		return nil
	}
	s.plain = s.plain || offered && !s.conn.Encrypted()
	if err != nil && reused && time.Since(asked) < httpget.Timeout {
		return nil // A server may close a connection that it has kept; a new one will tell.
	}
	if err == nil && reply.Location != "" {
		reply, err = s.follow(ctx, request, reply)
	}
	if err != nil {
		return err
	}
	if request.Tree {
		fetcher(s).takeTree(reply, request.Size)
		return nil
	}
	if s.turn.Heard(s.conn.Conn, request, reply); s.conn.Reusable() {
		s.conn.release()
	}
	if s.metAnother(reply) {
		return nil
	}
	if ok, err := s.accept(request, reply, needed); !ok {
		return err
	}
	return s.receive(ctx, reply.Span, asked)
}

// prepare claims bytes for s, and returns the request for them and the first of them.
func (s worker) prepare() (request httpget.Request, needed int64, ok bool) {
	s.download.mu.Lock()
	defer s.download.mu.Unlock()
	if fetcher(s).owesTree() {
		s.state, s.heard, s.fetching, s.treeTries = Requesting, time.Now(), time.Now(), s.treeTries+1
		return httpget.Request{Host: s.Host(), Target: s.offer.Target, Agent: s.download.options.Agent, Size: s.download.size(), Tree: true, Stack: s.ownStack()}, 0, true
	}
	want, ok := s.takeClaim()
	if s.shortened = false; !ok {
		return request, 0, false
	}
	short := picker(s).shorten(want)
	want, s.shortened = short, short != want && !s.partial
	s.state, s.heard, s.offset = Requesting, time.Now(), want.Start
	request = httpget.Request{
		Host: s.Host(), Target: s.targets[0], Agent: s.download.options.Agent,
		Want: want, Size: s.download.size(), SHA1: s.download.link.SHA1, Web: s.Path != "", Stack: s.ownStack(),
	}
	if slice := s.slice(); slice > 0 && want.Len() > slice+minClaim {
		request.Want.End = want.Start + slice
	}
	if s.download.link.SHA1.IsZero() && !s.conn.compared {
		request.Want.Start = max(0, want.Start-overlap)
	}
	teller(s).gossip(&request)
	return request, want.Start, true
}

// accept reports whether the body of a reply is worth reading. If it is not and there is no error,
// another request may do better.
func (s worker) accept(request httpget.Request, reply httpget.Reply, needed int64) (bool, error) {
	s.download.mu.Lock()
	defer s.download.mu.Unlock()
	if !s.download.link.SHA1.IsZero() && !reply.SHA1.IsZero() && reply.SHA1 != s.download.link.SHA1 {
		return false, s.askOtherwise(fmt.Errorf("has another file, %v", reply.SHA1))
	}
	s.gateway = s.conn.Gateway
	teller(s).learn(reply.Alts)
	s.proxies = cmp.Or(reply.Proxies.Within(s.conn.scope), s.proxies)
	if s.isTwin(reply.Servent) {
		return false, busyError{httpget.Reply{Status: "we are fetching from its other address", Busy: true, RetryAfter: twinRest}}
	}
	probe := forester{s.download}.probes(s.source)
	s.note(reply)
	misled := reply.Partial && forester{s.download}.contradictsLink(s.source)
	s.noteStock(reply, max(reply.Size, request.Size), misled)
	s.shortened = s.shortened && reply.OK() && !s.partial
	answered := fmt.Errorf("answered %s", reply.Status)
	unsatisfiable := reply.Code == http.StatusRequestedRangeNotSatisfiable
	switch {
	case misled && reply.OK(), unsatisfiable && reply.Partial && reply.Size < 0:
		return false, nil
	case unsatisfiable && reply.Partial:
	case probe && request.Size < 0 && (unsatisfiable || reply.Code == http.StatusOK && reply.Size == probeSize):
		return false, nil // the file is empty, or the length may be that of the range alone
	case reply.Busy:
		return false, busyError{reply}
	case reply.Size < 0 && (reply.OK() || unsatisfiable):
		s.sizeInDoubt = true
		return false, fmt.Errorf("%w, which does not fit the bytes asked for", answered)
	case reply.OK(), unsatisfiable && reply.Size != request.Size:
	case reply.Code >= http.StatusInternalServerError, reply.Code == http.StatusRequestTimeout:
		return false, answered
	case reply.Code == http.StatusNotFound && s.mayComeLater():
		return false, absence{answered}
	case reply.Code == http.StatusNotFound, reply.Code == http.StatusBadRequest, reply.Code == http.StatusConflict:
		return false, s.askOtherwise(answered)
	default:
		return false, refusal{answered}
	}
	if s.download.link.Size > 0 && reply.Size != s.download.link.Size {
		return false, refusal{fmt.Errorf("has a file of %d bytes, not %d", reply.Size, s.download.link.Size)}
	}
	if s.size, s.sizeInDoubt = reply.Size, false; s.download.size() == partfile.UnknownSize {
		s.download.part.SetSize(s.size)
		s.download.wake()
	}
	if s.size != s.download.size() || !reply.OK() {
		return false, nil // agreeOnSize decides who is right
	}
	if s.download.link.SHA1.IsZero() {
		s.download.hash = cmp.Or(reply.SHA1, s.download.hash)
	}
	whole := reply.Span.Len() == reply.Size
	if reply.Partial && reply.Span.Start > needed && reply.Span.Start+minReply <= request.Want.End {
		request.Want.Start, needed = reply.Span.Start, reply.Span.Start // such a source may choose any part of the range
	}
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
			s.takeClaim()
			s.download.wake()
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
