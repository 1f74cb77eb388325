package upload

import (
	"errors"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
)

// steadyPath holds so many bytes, of which the client takes some each second.
type steadyPath struct {
	held, perSecond int
	since           time.Time
}

func (p *steadyPath) Sample() (flowctl.Sample, bool) {
	taken := int(time.Since(p.since).Seconds() * float64(p.perSecond))
	return flowctl.Sample{Outstanding: max(p.held-taken, 0), RoundTrip: 30 * time.Millisecond}, true
}

// After a fast start so much is on its way that a slow client takes minutes to make room for more.
func TestClientIsJudgedByWhatItTakesWhileThePathIsFull(t *testing.T) {
	for perSecond, want := range map[int]error{1000: nil, 300: os.ErrDeadlineExceeded, 0: os.ErrDeadlineExceeded} {
		synctest.Test(t, func(t *testing.T) {
			path := &steadyPath{held: 1 << 20, perSecond: perSecond, since: time.Now()}
			c := &client{ctx: t.Context(), path: path, pacer: flowctl.NewPacer(time.Now(), 0)}
			c.pacer.OneClass = true
			c.pacer.Wrote(time.Now(), path.held)
			s := sender{exchange: &exchange{Server: New(Config{}), client: c}}
			if _, err := s.awaitRoom(maxPiece); !errors.Is(err, want) {
				t.Errorf("at %d B/s: got %v, want %v", perSecond, err, want)
			}
		})
	}
}
