package flowctl

import (
	"slices"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

func TestSlotsOfABacklogAreGivenBackOnALinkThatIsNeverIdle(t *testing.T) {
	now, push := time.Unix(0, 0), wire.Header{Type: wire.TypePush}.Append(nil, nil)
	q := New(now, Config{})
	for range 10_000 {
		q.Add(now, Push, push, 1)
	}
	for q.Bytes() > len(push) {
		q.Wrote(now, len(slices.Concat(q.Take(now, len(push))...)))
	}
	if q.Check(now); cap(q.lanes[Push].runs) > maxBuffers || len(q.Take(now, len(push))) != 1 {
		t.Errorf("%d slots are kept for one message, or it was lost", cap(q.lanes[Push].runs))
	}
}
