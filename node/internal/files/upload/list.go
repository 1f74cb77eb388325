package upload

import (
	"errors"
	"net/http"
	"os"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/browse"
	"github.com/filbert-p2p/filbert/node/internal/files/library"
	"github.com/filbert-p2p/filbert/node/internal/task"
)

const unknownLength = -1

// serveList answers Browse Host. It takes no slot, since a list is made of little and has limits of its own.
func (x *exchange) serveList(scanning bool) Outcome {
	c := x.client
	// LimeWire reads no chunks, and says that it will close.
	x.goesOn = x.goesOn && x.request.modern
	form, acceptable := browse.Choose(x.request.Head, x.goesOn)
	switch allowed := x.limits.Load().Browse; {
	case !allowed && form.Hits:
		return Unlisted
	case !allowed:
		return NotFound
	case !acceptable:
		return BadListType
	case scanning: // the list would lack files, or have some that are now kept back
		return NotReady
	}
	if wait := x.lists.Begin(time.Now(), c.network()); wait > 0 {
		x.retryAfter = wait
		return ListedTooOften
	}
	defer x.lists.End(c.network())
	x.lobby.leave(c)
	defer x.lobby.enter(c)
	if form.Describe(&x.reply); !x.writeHead(http.StatusOK, unknownLength) {
		return Aborted
	}
	if x.request.method == http.MethodHead {
		return Complete
	}
	list := browse.List{Files: x.stillShared, Hit: x.config.Hit(addrOf(c.conn.LocalAddr()).Addr(), c.addr.Addr(), c.stack), Agent: x.request.agent()}
	err := form.Write(listWriter{&sender{exchange: x}}, list)
	x.config.Log.Debug().Stringer("addr", c.addr).Err(err).Msg("browsed")
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return Stalled
	case err != nil:
		return Aborted
	}
	return Listed
}

// stillShared yields the files, less those that are kept back by the time that a slow reader gets to them.
func (s *Server) stillShared(yield func(library.File) bool) {
	for f := range s.config.Library.All() {
		if _, shared := s.config.Library.ByIndex(f.Index); shared && !yield(f) {
			return
		}
	}
}

// listWriter holds a list to its own rate, and to those of uploads.
type listWriter struct{ *sender }

func (w listWriter) Write(data []byte) (sent int, err error) {
	c := w.client
	if !w.limits.Load().Browse {
		return 0, errors.New("browsing has been switched off")
	}
	if !task.Sleep(c.ctx.Done(), w.lists.Pay(time.Now(), len(data))) {
		return 0, c.ctx.Err()
	}
	for sent < len(data) {
		piece, err := w.await(int64(min(len(data)-sent, minProgress)))
		if err != nil {
			return sent, err
		}
		start := time.Now()
		c.conn.SetWriteDeadline(start.Add(stallTimeout - w.waited))
		n, err := c.conn.Write(data[sent:][:piece])
		if sent += n; w.stalled(start, int64(n)) {
			return sent, os.ErrDeadlineExceeded
		} else if err != nil {
			return sent, err
		}
	}
	return sent, nil
}
