package flowctl_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/wire"
)

func TestFIFOKeepsOrderRefusesNewcomersAndNeverExpires(t *testing.T) {
	now := time.Unix(0, 0)
	q := flowctl.New(now, flowctl.Config{FIFO: true, Limit: 4 * wire.HeaderSize})
	var want []byte
	for i, class := range []flowctl.Class{flowctl.Ping, flowctl.Query, flowctl.Hit, flowctl.Query, flowctl.Push, flowctl.Control} {
		now = now.Add(time.Millisecond)
		m := wire.Header{GUID: wire.GUID{byte(i)}}.Append(nil, nil)
		switch q.Add(now, class, m, 1); class {
		case flowctl.Control:
			want = append(m, want...)
		case flowctl.Push: // finds the queue full
		default:
			want = append(want, m...)
		}
	}
	if got := bytes.Join(q.Take(now.Add(time.Minute), 1000), nil); !bytes.Equal(got, want) {
		t.Errorf("sent\n%x, want\n%x", got, want)
	}
}
