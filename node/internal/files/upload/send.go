package upload

import (
	"errors"
	"io"
	"os"
	"runtime"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/link/secure"
	"github.com/filbert-p2p/filbert/node/internal/task"
)

const (
	maxPiece        = 4 << 20
	defaultPaceSize = 16 << 10

	// A client must take minProgress in stallTimeout, not counting the time that we hold it back.
	minProgress  = 32 << 10
	stallTimeout = time.Minute

	// A write is interrupted this often to count what it has sent. The kernel would wake it only
	// when much of its buffer is free, which a slow but steady reader may take minutes to bring about.
	progressPeriod = time.Second

	// Windows does not say how much of an interrupted write went out, so it cannot be taken up again.
	canInterrupt = runtime.GOOS != "windows"
)

// sender writes one reply's body.
type sender struct {
	*exchange
	content io.ReadSeeker
	slot    *slot
	sealed  int64 // bytes of the file that are encrypted, and not yet sent whole

	progress int64         // since the client last proved itself
	waited   time.Duration // for the client, in that time
}

func (x *exchange) send(content io.ReadSeeker, held *slot) Outcome {
	s := sender{exchange: x, content: content, slot: held}
	err := s.sendAll()
	outcome := Complete
	if errors.Is(err, os.ErrDeadlineExceeded) {
		outcome = Stalled
	} else if err != nil {
		outcome = Aborted
	}
	x.config.Log.Debug().Stringer("addr", x.client.addr).Stringer("file", x.file.Name).
		Int64("sent", held.sent.Load()).Stringer("outcome", outcome).Err(err).Msg("upload ended")
	return outcome
}

func (s *sender) sendAll() error {
	for left := s.slot.transfer.Length; left > 0; {
		piece, err := s.await(min(left, maxPiece))
		if err != nil {
			return err
		}
		for left -= piece; piece > 0; {
			n, err := s.write(piece)
			if err != nil {
				return err
			}
			piece -= n
		}
	}
	return nil
}

// await returns how many bytes may be sent, once some may.
func (s *sender) await(left int64) (int64, error) {
	piece, err := s.awaitRoom(left)
	if err != nil {
		return 0, err
	}
	return s.awaitTurn(piece)
}

// awaitRoom returns how many bytes the path has room for, once it has some. An upload that filled a
// modem's buffer would delay the hits on every link.
func (s *sender) awaitRoom(left int64) (int64, error) {
	c := s.client
	c.pacer.Weight, _ = s.config.Line()
	for before := (flowctl.Sample{}); ; {
		room := c.pacer.Room(time.Now(), int(left), 0, c.path)
		if room.Any > 0 {
			return min(left, int64(room.Any)), nil
		}
		if before.Outstanding == 0 {
			before, _ = c.path.Sample()
		}
		if s.waited += room.Retry; s.waited >= stallTimeout {
			// With a large window, a steady client takes far more than it must before there is room.
			after, _ := c.path.Sample()
			if s.progress+int64(before.Outstanding-after.Outstanding) < minProgress {
				return 0, os.ErrDeadlineExceeded
			}
			before, s.progress, s.waited = after, 0, 0
		}
		if !task.Sleep(c.ctx.Done(), room.Retry) {
			return 0, c.ctx.Err()
		}
	}
}

// awaitTurn returns how many bytes the rate limits have let through, once they have.
func (s *sender) awaitTurn(left int64) (int64, error) {
	piece, limiter := int(left), s.limits.Load().limiter
	if !canInterrupt {
		piece = min(piece, minProgress)
	}
	if s.config.PaceSize != nil {
		piece = min(piece, max(s.config.PaceSize(), 1))
	} else if s.config.Pace != nil {
		piece = min(piece, defaultPaceSize)
	}
	if limiter != nil {
		piece = min(piece, limiter.Burst())
		if err := limiter.WaitN(s.client.ctx, piece); err != nil {
			return 0, err
		}
	}
	if s.config.Pace != nil {
		return int64(piece), s.config.Pace(s.client.ctx, piece)
	}
	return int64(piece), nil
}

// copy uses sendfile where the connection and the system allow.
func (s *sender) copy(limit int64) (sent, onSocket int64, err error) {
	if conn, ok := s.client.conn.(*secure.Conn); ok {
		return s.copyEncrypted(conn, limit)
	}
	sent, err = io.CopyN(s.client.conn, s.content, limit)
	return sent, sent, err
}

// write sends up to limit bytes.
func (s *sender) write(limit int64) (int64, error) {
	if err := s.verify(); err != nil {
		return 0, err
	}
	// An interrupted copy may have read more than it wrote.
	if _, err := s.content.Seek(s.slot.transfer.Offset+s.slot.sent.Load()+s.sealed, io.SeekStart); err != nil {
		return 0, err
	}
	start, patience := time.Now(), stallTimeout-s.waited
	if canInterrupt {
		patience = progressPeriod
	}
	s.client.conn.SetWriteDeadline(start.Add(patience))
	n, onSocket, err := s.copy(limit)

	s.slot.sent.Add(n)
	if s.config.Sent != nil && n > 0 {
		s.config.Sent(int(n))
	}
	switch {
	case s.stalled(start, onSocket):
		return n, os.ErrDeadlineExceeded
	case canInterrupt && errors.Is(err, os.ErrDeadlineExceeded):
		return n, nil
	}
	return n, err
}

// stalled counts a write, and reports whether the client has been too slow for too long.
func (s *sender) stalled(start time.Time, onSocket int64) bool {
	s.client.pacer.Wrote(start, int(onSocket))
	s.waited += time.Since(start)
	if s.progress += onSocket; s.progress >= minProgress {
		s.progress, s.waited = 0, 0
	}
	return s.waited >= stallTimeout
}
