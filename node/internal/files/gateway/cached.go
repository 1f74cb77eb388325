package gateway

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/httpget"
	"github.com/filbert-p2p/filbert/node/internal/files/gateway/cache"
	"github.com/filbert-p2p/filbert/node/internal/files/thex"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/wire"
)

// A cached file is sent only with the leave of a servent that has shown that it holds it. For that the
// caller's GET goes on as a HEAD. The servent words the reply as it would for anyone, and the cache adds the body.

// During a long reply leave is asked again this often. LimeWire hangs up after 15 s of silence.
const leaveTime = 10 * time.Second

var errWithdrawn = errors.New("the source no longer offers the file")

// holder has the address in it, since anyone can claim any id.
func (s *source) holder() cache.Holder {
	return cache.Holder{Servent: s.servent, Network: link.Subscriber(s.addr.Addr())}
}

// answerFromCache is not done if the request is still to be passed to the source.
func (c *carriage) answerFromCache(ctx context.Context, r request) (done bool, err error) {
	if c.gateway.config.Cache == nil || !r.wantsFile() && !r.wantsTree() {
		return false, nil
	}
	file := c.gateway.config.Cache.Open(ctx, r.hash())
	if file == nil {
		return false, nil
	}
	defer file.Close()
	question := r
	if r.wantsTree() {
		question.target = byHash + file.Hash.String()
	} else if !file.HeldBy(c.source.holder()) {
		if done, err := c.test(ctx, r, file); done {
			return true, err
		}
	}
	if !file.HeldBy(c.source.holder()) {
		return false, nil
	}
	question.method = http.MethodHead
	reply, granted, err := c.askLeave(ctx, question, file)
	if err != nil || !granted {
		return false, nil // its answer to the request itself will tell the caller why
	}
	if c.counted != file.Hash {
		c.counted = file.Hash
		file.Used()
	}
	content := io.NewSectionReader(file.Content, reply.Span.Start, reply.Span.Len())
	if r.wantsTree() {
		content, reply = file.Tree, treeReply(reply, file.Tree.Size())
	}
	reply.Length = content.Size()
	c.show(r, reply, reply.Length, true)
	return true, c.send(r, reply, &onLeave{content, time.Now(), func() bool {
		_, granted, _ := c.askLeave(ctx, question, file)
		return granted
	}}, &c.gateway.fromDisk)
}

// askLeave puts a HEAD to the source.
func (c *carriage) askLeave(ctx context.Context, question request, file *cache.File) (reply httpget.Passed, granted bool, err error) {
	if reply, err = c.source.ask(ctx, question); err != nil {
		return reply, false, err
	}
	c.source.finish(reply)
	// The name alone may be stale, so only an answer about the hash takes the file from its holder.
	aboutHash := question.target == byHash+file.Hash.String() || question.get("X-Gnutella-Content-URN") != ""
	if aboutHash && (reply.Code == http.StatusNotFound || reply.Code == http.StatusGone) {
		file.Withdraw(c.source.holder())
	}
	return reply, isOf(reply, file) && file.HeldBy(c.source.holder()), nil
}

func isOf(reply httpget.Passed, file *cache.File) bool {
	return reply.OK() && reply.SHA1 == file.Hash && reply.Size == file.Content.Size() && !reply.Span.Empty()
}

// test makes a holder of a source that sends some bytes of our choice. If it is busy or refuses, that is the caller's answer.
func (c *carriage) test(ctx context.Context, r request, file *cache.File) (done bool, err error) {
	offset, wanted := file.Sample()
	reply, err := c.ask(ctx, r.with("Range", fmt.Sprintf("bytes=%d-%d", offset, offset+int64(len(wanted))-1)))
	switch {
	case err != nil:
		return true, err
	case !reply.OK() && reply.Code != http.StatusRequestedRangeNotSatisfiable:
		return true, c.pass(r, reply)
	case reply.Length < 0 || reply.Length > int64(len(wanted)):
		c.source.hangUp()
		return false, nil
	}
	got, err := io.ReadAll(reply.Body)
	if c.source.finish(reply); err != nil {
		c.source.hangUp()
	} else if isOf(reply, file) && bytes.Equal(got, wanted) {
		file.Admit(c.source.holder())
	}
	return false, nil
}

// treeReply takes the source's word on the file for one on its tree.
func treeReply(leave httpget.Passed, length int64) httpget.Passed {
	head := wire.Head{Line: "HTTP/1.1 200 OK"}
	head.Add("Server", leave.Head.Get("Server"))
	head.Add("Content-Type", thex.MediaType)
	head.Add("Content-Length", strconv.FormatInt(length, 10))
	return httpget.Passed{Head: head}
}

// onLeave reads for as long as leave is renewed.
type onLeave struct {
	io.Reader
	given time.Time
	renew func() bool
}

func (o *onLeave) Read(p []byte) (int, error) {
	if time.Since(o.given) >= leaveTime {
		if !o.renew() {
			return 0, errWithdrawn
		}
		o.given = time.Now()
	}
	return o.Reader.Read(p)
}
